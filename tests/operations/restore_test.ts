import assert from "node:assert/strict";
import { wipe } from "../../bench/chaos/nemesis.ts";
import { formatCluster } from "../../host/config/cluster_file.ts";
import { backupReplica } from "../../host/maintenance/backup.ts";
import { restoreReplica } from "../../host/maintenance/restore.ts";
import { verifyFolder } from "../../host/maintenance/verify.ts";
import { eventually, swle, tempFolder } from "../support/processes.ts";
import { increment, swleJson, withCluster } from "./operator.ts";

Deno.test("a restore of the whole cluster begins a new history", (t) =>
  withCluster({ timeoutMs: 500 }, async (local) => {
    const backup = `${local.dir}/backup`;
    await increment(local, 0, "before the backup");
    await backupReplica(local.folder(0), backup);
    for (let i = 0; i < 3; i++) await increment(local, 3);
    const histories = [(await local.waitForSameHead()).history];

    /** Loses the cluster, and brings back `ids`, which must go on from the backup's count. */
    const restore = async (...ids: number[]) => {
      await local.kill(...local.ids);
      for (const id of ids) {
        wipe(local.folder(id));
        await restoreReplica(backup, local.folder(id), { wholeCluster: true });
      }
      await local.restart(...ids);
      assert.equal((await increment(local, ids[0], "before the backup")).value, 1);
      assert.equal((await increment(local, ids[1])).value, 2);
      const { history, epoch } = await local.waitForSameHead(ids);
      assert.ok(!histories.includes(history));
      histories.push(history);
      return epoch;
    };
    /** Starts a replica that outlived the restore, and writes to `other` until it is told. */
    const assertTold = async (id: number, other: number, words: RegExp) => {
      const survivor = local.spawn(id);
      let count = 2;
      await eventually(async () => {
        count = (await increment(local, other, `beside ${id}: ${count}`)).value;
        assert.match(survivor.log, words);
      });
      assert.equal((await increment(local, other)).value, count + 1);
      const others = local.ids.filter((each) => each !== id);
      assert.deepEqual((await local.waitForSameHead(others)).equivocators, []);
    };
    const putBackFile = (id: number) =>
      Deno.writeTextFileSync(`${local.folder(id)}/cluster.json`, formatCluster(local.cluster));

    await t.step("three carry on, and the fourth is told", async () => {
      assert.equal(await restore(0, 1, 2), 1);
      await assertTold(3, 0, /^swle: the cluster was restored .*; move its database away/m);
      assert.equal((await local.process(3).exited).code, 2);
    });

    await t.step("the same backup again gives another, which a survivor cannot harm", async () => {
      await local.kill(...local.ids);
      // Both histories then have the same epoch and members, so neither can show that it is later.
      [1, 2, 3].forEach(putBackFile);
      assert.equal(await restore(1, 2, 3), 1);
      await assertTold(0, 1, /ERROR .*it is in another history.*move its database away/);
      const { code, stdout } = await swle(["status", "--cluster", local.folder(1)]);
      assert.match(stdout, /^Available: 3 of 4[^]*^0 +OTHER HISTORY/m);
      assert.equal(code, 1);
    });

    await t.step("so it does in folders of different epochs, and one alone follows", async () => {
      await local.kill(...local.ids);
      putBackFile(0);
      assert.equal(await restore(0, 1, 2), 2);
      wipe(local.folder(3));
      await restoreReplica(backup, local.folder(3));
      await local.restart(3);
      await local.waitForSameHead();
    });

    await t.step("status follows from the first file, and verify proves the history", async () => {
      const status = await swleJson("status", "--cluster", local.clusterFile, "--wait", "20s");
      assert.deepEqual([status.epoch, status.history, status.ready], [2, histories.at(-1), 4]);
      await local.terminate(3);
      const { epoch, history } = await verifyFolder(local.folder(3));
      assert.deepEqual([epoch, history], [2, histories.at(-1)]);
    });

    await t.step("the status of another cluster on the same ports is not well", async () => {
      using other = tempFolder();
      const basePort = local.cluster.replicas[0].peer.split(":")[1];
      await swleJson("init", other.path, "--base-port", basePort);
      const { code, stdout, stderr } = await swle(["status", "--cluster", other.path]);
      assert.equal(code, 1);
      assert.match(stdout, /NOT AVAILABLE[^]*^0 +OTHER CLUSTER/m);
      assert.match(stderr, new RegExp(`another cluster \\(${histories[0].slice(0, 8)}, not `));
    });
  }));
