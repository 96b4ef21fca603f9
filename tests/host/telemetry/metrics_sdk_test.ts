import assert from "node:assert/strict";
import { recordMetrics } from "../../../actors/telemetry/metrics.ts";
import { Log } from "../../../host/log/log.ts";
import { replicaResource, startMetrics } from "../../../host/telemetry/metrics_sdk.ts";
import { scriptedService } from "../../actors/telemetry/scripted_service.ts";

async function measured(id: number) {
  const { service, ...script } = scriptedService(id);
  const { meter, scrape } = await startMetrics(replicaResource(`${id}`), undefined, new Log());
  recordMetrics(service, meter);
  return { ...script, scrape };
}

Deno.test("replicas in one process keep their metrics apart", async () => {
  const [first, second] = [await measured(0), await measured(1)];
  first.emit(
    { type: "view-end", view: 4, leader: 3, outcome: "timeout" },
    { type: "rejected", peer: 2, reason: "novel" },
    { type: "disk-fault", message: "full" },
  );
  const text = await first.scrape();
  assert.match(text, /^swle_timeouts_total{.*replica="0",leader="3"} 1$/m);
  assert.match(text, /^swle_rejected_messages_total{.*reason="novel"} 1$/m);
  assert.match(text, /^swle_disk_fault{.*} 1$/m);
  assert.match(await second.scrape(), /^swle_timeouts_total{.*replica="1",leader="3"} 0$/m);
  assert.doesNotMatch(await second.scrape(), /replica="0"|novel/);
});

Deno.test("an exclusion shows its end, and leaves no stale value behind", async () => {
  const { state, scrape } = await measured(0);
  state.excluded = [{ replica: 3, reason: "probation", untilView: 304, strikes: 1 }];
  assert.match(await scrape(), /^swle_excluded_until_view{.*member="3"} 304$/m);
  state.excluded = [{ replica: 3, reason: "slow", untilView: 304, strikes: 0 }];
  assert.match(await scrape(), /^swle_excluded{.*member="3",reason="slow"} 1$/m);
  state.excluded = [];
  assert.doesNotMatch(await scrape(), /^swle_excluded.*} [^0]/m);
});

Deno.test("series follow the members, and those of a departed id end", async () => {
  const { emit, enterEpoch, scrape } = await measured(-1);
  emit({ type: "disk-sync", durationMs: 1 });
  assert.match(await scrape(), /^swle_reputation{.*replica="-1",member="2"} 1$/m);
  enterEpoch([0, 1, 3, 4, 7], { id: 7 });
  emit(
    { type: "commit", height: 10, view: 10, leader: 2, hash: "", operations: 1 },
    { type: "commit", height: 11, view: 11, leader: 7, hash: "", operations: 1 },
    { type: "view-end", view: 11, leader: 7, outcome: "committed", phases: 1 },
  );
  const text = await scrape();
  assert.doesNotMatch(text, /(replica|member|peer|leader)="(-1|2)"/);
  assert.match(text, /^swle_epoch{.*replica="7"} 1\n/m);
  assert.match(text, /^swle_members{.*} 5$/m);
  assert.match(text, /^swle_blocks_total{.*leader="7"} 1$/m);
  assert.match(text, /^swle_commits_total{.*phases="1"} 1$/m);
});
