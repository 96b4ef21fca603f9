import assert from "node:assert/strict";
import {
  DEFAULT_SAMPLING,
  FIRST_VIEWS,
  keepsView,
  parseSampling,
  type Sampling,
} from "../../../actors/telemetry/sampling.ts";
import { viewContext } from "../../../actors/telemetry/trace_ids.ts";
import { initialLeader, targetView } from "../../../core/election/schedule.ts";
import { committee } from "./scripted_service.ts";

const VIEWS = Array.from({ length: 4000 }, (_, i) => FIRST_VIEWS + 1 + i);

Deno.test("each standard sampler keeps its share of views, timeouts or not", () => {
  const fixed = { ...committee, charter: { ...committee.charter, history: "00".repeat(32) } };
  for (const prefix of ["", "parentbased_"]) {
    for (const [name, share] of [["always_on", 1], ["always_off", 0], ["traceidratio", 0.25]]) {
      const sampling = parseSampling(prefix + name, "0.25") as Sampling;
      const kept = VIEWS.filter((view) => keepsView(sampling, fixed, view, true));
      assert.ok(Math.abs(kept.length / VIEWS.length - +share) < 0.02, prefix + name);
    }
  }
});

Deno.test("the default keeps under an eighth, with every leader and linked elections", () => {
  for (const size of [4, 7, 16, 17, 34, 100]) {
    const sized = { ...committee, size, settings: { ...committee.settings, windowViews: size } };
    const keeps = (view: number) => keepsView(DEFAULT_SAMPLING, sized, view, false);
    const kept = VIEWS.filter(keeps);
    assert.ok(kept.length < VIEWS.length / 8, `n=${size}`);
    assert.equal(new Set(kept.map((view) => initialLeader(view, size))).size, size);
    const linked = kept.filter((view) => keeps(targetView(view - 1, size, size)));
    assert.ok(linked.length > 0.49 * kept.length, `n=${size}`);
  }
});

Deno.test("trace ids differ by history, epoch and view", () => {
  const { charter } = committee;
  const ids = [
    viewContext(charter, 1),
    viewContext(charter, 2),
    viewContext({ ...charter, epoch: charter.epoch + 1 }, 1),
    viewContext({ ...charter, history: "00".repeat(32) }, 1),
  ];
  assert.equal(new Set(ids.map(({ traceId }) => traceId)).size, 4);
});
