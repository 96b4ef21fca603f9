import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { Database } from "../../actors/storage/database.ts";
import { wipe } from "../../bench/chaos/nemesis.ts";
import { LocalCluster } from "../../bench/local_cluster.ts";
import { initialLeader } from "../../core/election/schedule.ts";
import { eventually, swleAt } from "../support/processes.ts";
import { increment, swleJson, tryIncrement } from "./operator.ts";

Deno.test("a leader whose folder is rolled back is caught, and comes back with new data", async () => {
  // No timer may bring the first request back to the leader, which would then repeat its proposal.
  await using local = await LocalCluster.create({ timeoutMs: 600_000 });
  const [leader, witness, ...others] = [1, 2, 3, 4].map((view) => initialLeader(view, 4));
  const [folder, copy] = [local.folder(leader), `${local.dir}/copy`];
  cpSync(folder, copy, { recursive: true });
  const propose = async (key: string) => {
    // A leader needs the clocks of a quorum. The third leaves before it could complete the view.
    for (const id of [leader, others[0]]) local.spawn(id);
    await eventually(async () =>
      (await local.status(leader)).peers.filter(({ state }) => state === "up").length === 2
    );
    await local.kill(others[0]);
    tryIncrement(local, leader, key).then((response) => response.text()).catch(() => {});
  };

  local.spawn(witness);
  await propose("first");
  // The witness stores the block when it votes for it.
  await eventually(() => {
    using database = Database.open(local.folder(witness), { readOnly: true });
    return database.blocks.keys().length === 1;
  });
  await local.kill(leader);
  wipe(folder);
  cpSync(copy, folder, { recursive: true });
  await propose("second");

  await eventually(async () => {
    const { equivocations } = await local.get(witness, "/v1/evidence");
    assert.deepEqual(equivocations.map(({ replica, view }) => [replica, view]), [[leader, 1]]);
  });
  const backup = `${local.dir}/backup`;
  await swleJson("backup", local.folder(witness), backup);
  assert.deepEqual((await swleJson("verify", backup)).equivocators, [leader]);

  await local.kill(leader);
  wipe(folder);
  await local.restart(leader, ...others);
  await increment(local, leader);
  const { stdout } = await swleAt(local, ["status", "--timeout", "60s"]);
  assert.match(stdout, new RegExp(`EQUIVOCATION: replica ${leader} `));
});
