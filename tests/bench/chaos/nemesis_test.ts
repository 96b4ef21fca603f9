import assert from "node:assert/strict";
import { Nemesis } from "../../../bench/chaos/nemesis.ts";
import { LocalCluster } from "../../../bench/local_cluster.ts";
import { eventually } from "../../support/processes.ts";

const PATIENCE_MS = 90_000;

Deno.test("partitions cut the links that they name, a newcomer's too, and an unasked exit is noticed", async () => {
  await using local = await LocalCluster.create({ transport: "http", timeoutMs: 300 });
  using nemesis = new Nemesis(local);
  const untilMissed = (...expected: number[][]) =>
    eventually(async () => {
      const statuses = await Promise.all(local.ids.map((id) => local.status(id)));
      const missed = statuses.map(({ peers }) => peers.filter(({ state }) => state !== "up"));
      assert.deepEqual(missed.map((peers) => peers.map(({ id }) => id)), expected);
    });
  nemesis.heal();
  await untilMissed([], [], [], []);

  const partition = { type: "partition", from: [0], to: [1, 2], oneWay: false } as const;
  for (const mode of ["reset", "stall"] as const) {
    await nemesis.inflict({ ...partition, mode });
    await untilMissed([1, 2], [0], [0], []);
    nemesis.heal();
    await untilMissed([], [], [], []);
  }

  await nemesis.inflict({ type: "change", add: 4, remove: 3 });
  await nemesis.settle(PATIENCE_MS);
  if (Deno.build.os === "linux") {
    await nemesis.inflict({ ...partition, from: [4], to: [1], mode: "reset" });
    await untilMissed([], [4], [], [1]);
  }

  await nemesis.inflict({ type: "kill", replica: 1 });
  await local.kill(2);
  await eventually(() => assert.match(nemesis.crashes.join(), /^replica 2 exited by itself/));
  assert.equal(nemesis.crashes.length, 1);
});
