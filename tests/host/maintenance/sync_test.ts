// File systems that the tests cannot mount, played by a stand-in for the two calls that differ.

import assert from "node:assert/strict";
import { basename } from "node:path";
import { backupReplica } from "../../../host/maintenance/backup.ts";
import { restoreReplica } from "../../../host/maintenance/restore.ts";
import { storedCluster } from "./stored_cluster.ts";

/** Notes the name of all that is synced, and fails where `refuses` says so. */
function fileSystem(
  os: string,
  refuses: (file: { isFolder: boolean; isWritable: boolean }) => boolean,
) {
  const { openSync, build } = Deno;
  const synced: string[] = [];
  Object.assign(Deno, {
    build: { ...build, os },
    openSync(path: string, options?: Deno.OpenOptions) {
      const file = openSync(path, options);
      return Object.assign(file, {
        syncSync() {
          if (refuses({ isFolder: file.statSync().isDirectory, isWritable: !!options?.write })) {
            throw new Error("Invalid argument (os error 22)");
          }
          synced.push(basename(path));
        },
      });
    },
  });
  return { synced, [Symbol.dispose]: () => void Object.assign(Deno, { openSync, build }) };
}

Deno.test("a file system that cannot sync a folder takes a backup and a restore", async () => {
  using c = await storedCluster();
  c.fill(0, ...c.commit(c.blocks[0]!));
  c.wipe(1);
  using disk = fileSystem("linux", ({ isFolder }) => isFolder);
  await backupReplica(c.folder(0), `${c.path}/backup`);
  assert.equal((await restoreReplica(`${c.path}/backup`, c.folder(1))).height, 1);
  assert.deepEqual(disk.synced, ["replica.db.new", "replica.db.new"]);
});

Deno.test("a new database is synced on Windows, which syncs only what is open for writing", async () => {
  using c = await storedCluster();
  c.wipe(0);
  using disk = fileSystem("windows", ({ isFolder, isWritable }) => isFolder || !isWritable);
  c.store(0).close();
  assert.deepEqual(disk.synced, ["replica.db.new"]);
});

Deno.test("a backup whose file cannot be synced fails", async () => {
  using c = await storedCluster();
  using _disk = fileSystem("linux", ({ isFolder }) => !isFolder);
  await assert.rejects(backupReplica(c.folder(0), `${c.path}/backup`), /check the disk/);
});
