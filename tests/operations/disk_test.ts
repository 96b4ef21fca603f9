import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { wipe } from "../../bench/chaos/nemesis.ts";
import { MIB } from "../../core/limits.ts";
import { assertRefused, eventually, swle, tempFolder } from "../support/processes.ts";
import { assertVotes, increment, swleJson, tryIncrement, withCluster } from "./operator.ts";

Deno.test("a replica comes back from the loss of its data", (t) =>
  withCluster({ timeoutMs: 500, snapshotBlocks: 5 }, async (local) => {
    const backup = `${local.dir}/backup`;
    let count = 0;
    const write = async () => assert.equal((await increment(local, 0)).value, ++count);
    while (count < 10) await write();

    let isBackedUp = false;
    const backingUp = swleJson("backup", local.folder(0), backup).finally(() => isBackedUp = true);
    while (!isBackedUp) await write();
    await backingUp;

    await t.step("wiped in an idle cluster, it recovers and votes", async () => {
      await local.kill(1);
      wipe(local.folder(1));
      await local.restart(1);
      await eventually(() => assert.match(local.process(1).log, /no record[^]*recovered/));
      assert.equal(await assertVotes(local, 1), ++count);
    });

    await t.step("restored from a live backup of another, it recovers and votes", async () => {
      await local.kill(2);
      wipe(local.folder(2));
      await swleJson("restore", backup, local.folder(2));
      await local.restart(2);
      await eventually(() => assert.match(local.process(2).log, /no record[^]*recovered/));
      assert.equal(await assertVotes(local, 2), ++count);
    });

    await t.step("damaged, it refuses to start, and the remedy works", async () => {
      const folder = local.folder(3);
      await local.terminate(3);
      const bytes = await Deno.readFile(`${folder}/replica.db`);
      await Deno.writeFile(
        `${folder}/replica.db`,
        bytes.fill(0x55, bytes.length / 4, -bytes.length / 4),
      );
      assertRefused(
        await swle(["run", folder]),
        1,
        /damaged.*move \S+replica\.db\* away and start/,
      );
      for (const name of readdirSync(folder).filter((name) => name.startsWith("replica.db"))) {
        await Deno.rename(`${folder}/${name}`, `${local.dir}/${name}`);
      }
      await local.restart(3);
      assert.equal(await assertVotes(local, 3), ++count);
    });
  }));

Deno.test("on a full disk a replica stops voting, says why, and recovers", async (t) => {
  using disk = tempFolder();
  const isMounted =
    spawnSync("mount", ["-t", "tmpfs", "-o", "size=16m", "tmpfs", disk.path]).status === 0;
  const runFlags = (id: number) => id === 3 ? ["--data", disk.path] : [];
  const fn = () =>
    withCluster({ timeoutMs: 500, runFlags }, async (local) => {
      await increment(local, 3);
      const filler = `${disk.path}/filler`;
      await assert.rejects(Deno.writeFile(filler, new Uint8Array(16 * MIB)), /No space/);
      let count = 1;
      await eventually(async () => {
        count = (await increment(local, 0)).value;
        assert.match((await local.status(3)).problem ?? "", /disk is full; free some space/);
      });
      await eventually(() => assert.match(local.process(3).log, /disk is full/));
      await assert.rejects(local.get(3, "/readyz"), /disk is full/);
      const refused = await tryIncrement(local, 3, "refused");
      assert.match((await refused.json()).error.message, /disk is full/);
      assert.equal(refused.status, 503);

      // The other two are no quorum without its vote.
      await local.kill(0);
      const waiting = increment(local, 1);
      const early = new Promise((resolve) => AbortSignal.timeout(1000).onabort = resolve);
      assert.equal(await Promise.race([waiting.then(() => true), early.then(() => false)]), false);
      await Deno.remove(filler);
      assert.equal((await waiting).value, count + 1);
      assert.equal((await increment(local, 3, "refused")).value, count + 2);
      await local.waitUntilReady();
    });
  await t.step({ name: "on a small tmpfs", ignore: !isMounted, fn });
  if (isMounted) spawnSync("umount", [disk.path]);
});
