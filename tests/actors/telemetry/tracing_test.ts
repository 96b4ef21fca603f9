import assert from "node:assert/strict";
import { type ReadableSpan, TracerProvider } from "@opentelemetry/sdk-trace";
import { DEFAULT_SAMPLING, type Sampling } from "../../../actors/telemetry/sampling.ts";
import { underSharedParent } from "../../../actors/telemetry/trace_ids.ts";
import { traceViews } from "../../../actors/telemetry/tracing.ts";
import type { ReplicaEvent } from "../../../core/events.ts";
import { eventually } from "../../support/processes.ts";
import { scriptedService } from "./scripted_service.ts";

const HOUR_MS = 3_600_000;
const TRACEPARENT = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
/** A view that the default sampling drops. */
const DROPPED = 1002;

function traced(sampling: Sampling = DEFAULT_SAMPLING) {
  const spans: ReadableSpan[] = [];
  let started = 0;
  const done = () => Promise.resolve();
  const processor = {
    onStart: () => started++,
    onEnd: (span: ReadableSpan) => spans.push(span),
    forceFlush: done,
    shutdown: done,
  };
  const tracer = new TracerProvider({ spanProcessors: [processor] }).getTracer("test");
  const { service, ...script } = scriptedService();
  const stop = traceViews(service, { tracer, sampling, startInTrace: underSharedParent(tracer) });
  const named = (name: string) => spans.filter((span) => span.name === name);
  return { ...script, stop, spans, named, started: () => started };
}

function enter(view: number): ReplicaEvent {
  return { type: "view", view, leader: 1, finalized: true };
}

function whole(view: number, outcome: "committed" | "timeout", ...during: ReplicaEvent[]) {
  const begin = { type: "phase", view, phase: "prepare" } as const;
  return [enter(view), begin, ...during, { type: "view-end", view, leader: 1, outcome } as const];
}

function election(view: number, targetView: number): ReplicaEvent {
  const ballots = [0, 1, 2].map((signer) => ({ signer, candidates: signer ? [0, 1] : [0, 1, 3] }));
  return { type: "election", view, targetView, initialLeader: 3, elected: 0, ballots };
}

function answered(view: number, traceparent = TRACEPARENT): ReplicaEvent {
  return { type: "answered", view, latencyMs: 1, traceparent };
}

Deno.test("an idle view holds no span, and its idle hours do not count", () => {
  const { emit, stop, spans, started } = traced();
  const now = performance.now.bind(performance);
  emit(enter(1), { type: "phase", view: 1, phase: "new-view" });
  assert.equal(started(), 0);
  try {
    performance.now = () => now() + HOUR_MS;
    emit(...whole(1, "committed").slice(1), enter(2));
    stop();
  } finally {
    performance.now = now;
  }
  assert.deepEqual(spans.map(({ name }) => name), ["swle.prepare", "swle.view"]);
  assert.ok(spans.every(({ duration: [seconds] }) => seconds < 60));
});

Deno.test("an election shows its tally, and why and until when a leader is passed over", async () => {
  const { emit, state, named } = traced();
  state.excluded = [{ replica: 3, reason: "probation", untilView: 304, strikes: 1 }];
  emit(...whole(4, "committed", election(4, 12)));
  const { attributes } = await eventually(() => named("swle.election")[0] ?? false);
  assert.deepEqual(attributes["swle.tally"], [3, 3, 0, 1]);
  assert.equal(attributes["swle.passed_over"], "replica 3 is on 1 of 3 ballots and needs 2");
  assert.equal(attributes["swle.exclusion.reason"], "probation");
  assert.equal(attributes["swle.exclusion.until_view"], 304);
});

Deno.test("an election shows the pace of a slow leader beside the median", async () => {
  const { emit, state, named } = traced();
  const pace = { leaderMs: 120, medianMs: 4 };
  state.excluded = [{ replica: 3, reason: "slow", untilView: 304, strikes: 0, pace }];
  emit(...whole(4, "committed", election(4, 12)));
  const { attributes } = await eventually(() => named("swle.election")[0] ?? false);
  const shown = ["reason", "pace_ms", "median_ms"].map((it) => attributes[`swle.exclusion.${it}`]);
  assert.deepEqual(shown, ["slow", 120, 4]);
});

Deno.test("a view links to its election only if the block that carried it committed", async () => {
  const { emit, stop, named } = traced();
  emit(...whole(2, "timeout", election(2, 9)), ...whole(3, "timeout", election(3, 10)));
  await eventually(() => named("swle.view").length === 2);
  emit({ type: "commit", view: 3, height: 1, leader: 1, hash: "", operations: 1 });
  emit(...whole(9, "committed"), ...whole(10, "committed"));
  stop();
  const linked = named("swle.view").slice(2).map(({ links }) => links.map((l) => l.context));
  assert.deepEqual(linked, [[], [named("swle.election")[1].spanContext()]]);
});

Deno.test("by default a quorum's timeout is kept, and one replica's alone is not", () => {
  for (const [outcome, kept] of [["timeout", 1], ["committed", 0]] as const) {
    const { emit, stop, named } = traced();
    emit(...whole(DROPPED, outcome, { type: "timeout", view: DROPPED, leader: 1, cause: "timer" }));
    stop();
    assert.equal(named("swle.view").length, kept);
  }
});

Deno.test("a view that never ends is reported at the stop, once", () => {
  const { emit, stop, named } = traced();
  emit(enter(5), { type: "timeout", view: 5, leader: 1, cause: "timer" });
  stop();
  stop();
  assert.deepEqual(named("swle.view").map(({ status }) => status.code), [2]);
  assert.equal(named("swle.view")[0].attributes["swle.outcome"], "unfinished");
});

Deno.test("a late answer still links to its view, and a bad traceparent is ignored", async () => {
  const { emit, named } = traced();
  emit(...whole(1, "committed"));
  const view = await eventually(() => named("swle.view")[0] ?? false);
  const bad = ["", "x", TRACEPARENT.replaceAll("a", "0"), TRACEPARENT.replace("00", "ff")];
  emit(answered(1), ...bad.map((header) => answered(1, header)));
  assert.deepEqual(named("swle.request").map((s) => s.links[0].context), [view.spanContext()]);
});

Deno.test("a caller's trace gets its span for a dropped view, unless parents are ignored", () => {
  for (const followsCallers of [true, false]) {
    const { emit, stop, spans } = traced({ ratio: 0, followsCallers });
    emit(...whole(1, "committed"), answered(1), answered(1, TRACEPARENT.replace(/1$/, "0")));
    stop();
    assert.deepEqual(spans.map(({ name }) => name), followsCallers ? ["swle.request"] : []);
  }
});

Deno.test("a view number that recurs in the next epoch has a trace of its own", () => {
  const { emit, enterEpoch, stop, named } = traced();
  emit(...whole(10, "committed"), ...whole(11, "timeout"));
  enterEpoch([0, 1, 3, 7]);
  const ballots = [0, 1, 7].map((signer) => ({ signer, candidates: [1, 7] }));
  emit(answered(10), ...whole(11, "committed", { ...election(11, 20), ballots }));
  stop();
  const views = named("swle.view");
  assert.deepEqual(views.map(({ attributes }) => attributes["swle.epoch"]), [0, 0, 1]);
  assert.equal(new Set(views.map((span) => span.spanContext().traceId)).size, 3);
  assert.deepEqual(named("swle.request")[0].links[0].context, views[0].spanContext());
  const { attributes } = named("swle.election")[0];
  assert.deepEqual([attributes["swle.members"], attributes["swle.tally"]], [[0, 1, 3, 7], [
    0,
    3,
    0,
    3,
  ]]);
});
