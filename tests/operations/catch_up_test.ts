import assert from "node:assert/strict";
import { runLoad } from "../../bench/load.ts";
import type { LocalCluster } from "../../bench/local_cluster.ts";
import { MIB } from "../../core/limits.ts";
import { Client } from "../../client/mod.ts";
import { eventually } from "../support/processes.ts";
import { increment, underLoad, withCluster } from "./operator.ts";

const localLog = (local: LocalCluster, id: number) => local.get(id, "/v1/log?stale");

/** Waits until `id` has all that its peers had a moment ago, then makes the quorum depend on it. */
async function assertCatchesUp(local: LocalCluster, id: number): Promise<void> {
  const { height } = await increment(local, 0);
  await eventually(async () => (await local.status(id)).height >= height);
  await local.waitUntilReady([id]);
  await local.kill(0);
  await increment(local, id);
}

Deno.test("a replica that missed more than its peers retain joins by snapshot, under load", () =>
  withCluster({ snapshotBlocks: 10, retainBlocks: 10 }, async (local) => {
    await underLoad(local, async (nextWrite) => {
      await local.kill(3);
      const { height } = await increment(local, 0);
      const assertPruned = (id: number) =>
        assert.rejects(local.get(id, `/v1/blocks/${height + 1}`), /pruned/);
      await eventually(() => Promise.all([0, 1, 2].map(assertPruned)));
      local.spawn(3);
      await assertCatchesUp(local, 3);
      await nextWrite();
    });
    await local.waitForSameHead();
    await eventually(async () =>
      assert.deepEqual(await localLog(local, 3), await localLog(local, 1))
    );
  }));

Deno.test("a replica paused through 100,000 operations catches up under load", () =>
  withCluster({}, async (local) => {
    using client = new Client(local.cluster);
    const { batch } = local.cluster.consensus;
    await underLoad(local, async (nextWrite) => {
      local.freeze(3);
      const { operations, errors } = await runLoad(client, { batch, operations: 100_000 });
      assert.deepEqual({ operations, errors }, { operations: 100_000, errors: 0 });
      local.thaw(3);
      await assertCatchesUp(local, 3);
      await nextWrite();
    });
    await local.waitForSameHead();
    if (Deno.build.os !== "linux") return;
    const status = await Deno.readTextFile(`/proc/${local.process(3).pid}/status`);
    const peakBytes = 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)![1]);
    assert.ok(peakBytes < 300 * MIB, `it took ${peakBytes / MIB} MiB`);
  }));
