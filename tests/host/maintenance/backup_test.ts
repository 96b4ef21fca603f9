import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { cpSync, existsSync, readdirSync } from "node:fs";
import { FolderLock } from "../../../actors/storage/folder_lock.ts";
import { utf8 } from "../../../core/wire/bytes.ts";
import { backupReplica } from "../../../host/maintenance/backup.ts";
import { restoreReplica } from "../../../host/maintenance/restore.ts";
import { verifyFolder } from "../../../host/maintenance/verify.ts";
import { child, contents, flipByte, keep, safety } from "../../actors/storage/fixtures.ts";
import { snapshot, startWriter, write } from "../../actors/storage/fixtures.ts";
import { storedCluster } from "./stored_cluster.ts";

/** Replica 0 is backed up with blocks 1 to 6, of which 2 and 4 have proofs. Replica 1 is wiped. */
async function backedUp() {
  const c = await storedCluster();
  c.fill(
    0,
    ...c.blocks.flatMap((block, i) => c.commit(block, i === 1 || i === 3)),
    ...snapshot(c.blocks[1]!.header, "early"),
    ...snapshot(c.blocks[4]!.header, "late"),
    { type: "prune", throughHeight: 2 },
    keep(child(c.blocks[5]!.header)),
    { type: "reputation", bytes: utf8("opinions") },
    safety("secret votes"),
    c.accuse(2),
  );
  const backup = `${c.path}/backups/first`;
  await backupReplica(c.folder(0), backup);
  c.wipe(1);
  return { ...c, backup };
}

Deno.test("a restored replica has all its data, but no safety record", async () => {
  using c = await backedUp();
  using original = c.store(0);
  const expected = { ...contents(original, ["early", "late"]), safety: undefined };
  original.close();
  c.wipe(0);
  for (const id of [0, 1]) {
    await restoreReplica(c.backup, c.folder(id));
    using restored = c.store(id);
    const reputation = id === 0 ? utf8("opinions") : undefined;
    assert.deepEqual(contents(restored, ["early", "late"]), { ...expected, reputation });
  }
});

Deno.test("a backup is two private files, and has no votes even if copied by hand", async () => {
  using c = await backedUp();
  assert.equal((await verifyFolder(c.backup)).height, 6);
  const names = [...Deno.readDirSync(c.backup)].map(({ name }) => name).sort();
  assert.deepEqual(names, ["cluster.json", "replica.db"]);
  assert.equal(Deno.statSync(`${c.backup}/replica.db`).mode! & 0o077, 0);
  c.wipe(0);
  Deno.removeSync(`${c.folder(0)}/replica.lock`);
  Deno.copyFileSync(`${c.backup}/replica.db`, `${c.folder(0)}/replica.db`);
  using store = c.store(0);
  assert.deepEqual([store.height(), store.safety()], [6, undefined]);
});

Deno.test("a whole cluster restarts from the last commit certificate", async () => {
  using c = await backedUp();
  c.wipe(0);
  for (const id of [0, 1]) {
    const { height, droppedBlocks } = await restoreReplica(c.backup, c.folder(id), {
      wholeCluster: true,
    });
    assert.deepEqual([height, droppedBlocks], [4, 2]);
    using store = c.store(id);
    const { safety, reputation, pending, snapshots, chunks } = contents(store, ["early", "late"]);
    assert.deepEqual([safety, reputation, pending, snapshots.length], [
      undefined,
      undefined,
      [],
      1,
    ]);
    assert.deepEqual(chunks, [utf8("early"), undefined]);
    assert.deepEqual(store.header(4)?.proof, c.proofOf(c.blocks[3]!.header));
    write(store, ...c.commit(child(c.blocks[3]!.header, 5, [7])));
  }
});

Deno.test("a whole cluster cannot restart from a bare snapshot, but can from nothing", async () => {
  using c = await storedCluster();
  c.fill(0, ...snapshot(c.blocks[4]!.header, "a"));
  await backupReplica(c.folder(0), `${c.path}/bare`);
  await backupReplica(c.folder(1), `${c.path}/empty`);
  c.wipe(2);
  const restore = (name: string) =>
    restoreReplica(`${c.path}/${name}`, c.folder(2), { wholeCluster: true });
  await assert.rejects(restore("bare"), /no commit certificate/);
  assert.equal((await restore("empty")).height, 0);
});

Deno.test("nothing is overwritten, and a wrong backup is refused", async () => {
  using c = await backedUp();
  using other = await backedUp();
  await assert.rejects(backupReplica(c.folder(2), c.backup), /exists, and is never overwritten/);
  await assert.rejects(restoreReplica(c.backup, c.folder(2)), /has a database.*--data/);
  await assert.rejects(restoreReplica(other.backup, c.folder(1)), /another cluster/);
  await assert.rejects(restoreReplica(`${c.backup}/replica.db`, c.folder(1)), /is not a backup/);
  using _running = c.store(3);
  await assert.rejects(restoreReplica(c.backup, c.folder(3)), /in use/);
  assert.equal((await verifyFolder(c.backup)).height, 6);
  assert.equal((await verifyFolder(c.folder(2))).height, 0);
});

Deno.test("damage is neither backed up nor restored", async () => {
  using c = await backedUp();
  for (const path of [`${c.backup}/replica.db`, `${c.folder(0)}/replica.db`]) {
    flipByte(path, Buffer.from(Deno.readFileSync(path)).lastIndexOf("opinions"));
  }
  await assert.rejects(backupReplica(c.folder(0), `${c.path}/second`), /replica-0.* is damaged/);
  await assert.rejects(restoreReplica(c.backup, c.folder(1)), /damaged .*; use another backup/);
  await assert.rejects(verifyFolder(c.backup), /damaged .*; use another backup/);
  assert.ok(!existsSync(`${c.path}/second`) && !existsSync(`${c.folder(1)}/replica.db`));
});

Deno.test("a restore that fails leaves the folder able to tell that votes were lost", async () => {
  using c = await backedUp();
  const [path, copy] = [`${c.folder(0)}/replica.db`, `${c.backup}/replica.db`];
  const older = Deno.readFileSync(path);
  c.fill(0, safety("later votes"));
  c.wipe(0);
  flipByte(copy, Buffer.from(Deno.readFileSync(copy)).lastIndexOf("opinions"));
  await assert.rejects(restoreReplica(c.backup, c.folder(0)), { code: "damaged" });
  Deno.writeFileSync(path, older);
  using store = c.store(0);
  assert.equal(store.safety(), undefined);
});

Deno.test("backups of a process that commits and prunes all the while are consistent", async () => {
  using c = await storedCluster();
  await using writer = startWriter(c.folder(0), {
    ...c.cluster,
    replicas: [...c.cluster.replicas],
  });
  for (let round = 0; round < 4; round++) {
    await writer.reach(50 * (round + 1));
    const acknowledged = writer.acknowledged();
    await backupReplica(c.folder(0), `${c.path}/backup-${round}`);
    assert.ok((await verifyFolder(`${c.path}/backup-${round}`)).height >= acknowledged);
  }
  await writer.kill();
  assert.ok((await verifyFolder(c.folder(0))).height >= writer.acknowledged());
});

Deno.test("what verify refuses in a killed replica, backup and restore refuse too", async () => {
  using c = await storedCluster();
  const killed = `${c.path}/killed`;
  {
    using store = c.store(0);
    for (const block of c.blocks) write(store, ...c.commit(block), safety("the votes"));
    cpSync(c.folder(0), killed, { recursive: true });
  }
  c.wipe(1);
  const walBytes = Deno.statSync(`${killed}/replica.db-wal`).size;
  const harms: [(wal: string) => void, RegExp][] = [
    [(wal) => flipByte(wal, walBytes >> 1), /frame \d+ of its WAL/],
    [(wal) => flipByte(wal, 9), /header of its WAL/],
    [(wal) => flipByte(wal, walBytes - 1), /synced writes are missing/],
    [(wal) => Deno.truncateSync(wal, walBytes >> 1), /synced writes are missing/],
    [(wal) => Deno.removeSync(wal), /synced writes are missing/],
  ];
  for (const [index, [harm, message]] of harms.entries()) {
    const [dir, backup] = [`${c.path}/harmed-${index}`, `${c.path}/backup-${index}`];
    cpSync(killed, dir, { recursive: true });
    harm(`${dir}/replica.db-wal`);
    const refusal = { code: "damaged", message };
    await assert.rejects(backupReplica(dir, backup), refusal);
    await assert.rejects(restoreReplica(dir, c.folder(1)), refusal);
    await assert.rejects(verifyFolder(dir), refusal);
    assert.ok(!existsSync(backup) && !existsSync(`${c.folder(1)}/replica.db`));
    // A replica that is started again and again holds the lock while it finds the damage.
    using _lock = new FolderLock(dir);
    await assert.rejects(backupReplica(dir, backup), refusal);
  }
  assert.equal((await backupReplica(killed, `${c.path}/sound`)).height, 6);
});

Deno.test("damage to what a backup leaves out is reported all the same", async () => {
  using c = await backedUp();
  const path = `${c.folder(0)}/replica.db`;
  flipByte(path, Buffer.from(Deno.readFileSync(path)).indexOf("secret votes"));
  await assert.rejects(backupReplica(c.folder(0), `${c.path}/second`), /row 1 of safety/);
});

Deno.test("root leaves no file that the replica's user cannot open", {
  ignore: Deno.uid() !== 0,
}, async () => {
  using c = await backedUp();
  const [folder, data, owner] = [c.folder(1), `${c.path}/volume/data`, 4321];
  Deno.removeSync(`${folder}/replica.lock`);
  for (const name of ["", ...readdirSync(folder)]) {
    Deno.chownSync(`${folder}/${name}`, owner, owner);
  }
  await restoreReplica(c.backup, folder);
  await restoreReplica(c.backup, folder, { data });
  Deno.removeSync(`${folder}/replica.lock`);
  await verifyFolder(folder);
  for (const dir of [folder, `${c.path}/volume`, data]) {
    for (const name of ["", ...readdirSync(dir)]) {
      assert.equal(Deno.statSync(`${dir}/${name}`).uid, owner, `${dir}/${name}`);
    }
  }
});
