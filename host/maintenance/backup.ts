import { dirname, join } from "node:path";
import { Database, databasePath, hasDatabase, RecordKey } from "../../actors/storage/database.ts";
import { DamageError, explain, explainForBackup } from "../../actors/storage/faults.ts";
import { FolderLock, lockPath } from "../../actors/storage/folder_lock.ts";
import { putOwner } from "../../actors/storage/owner.ts";
import { linkIn, putSafety, readSnapshots } from "../../actors/storage/rows.ts";
import { scan } from "../../actors/storage/scan.ts";
import { syncFolder } from "../../actors/storage/sync.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import type { Membership } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import { CLUSTER_FILE, formatCluster } from "../config/cluster_file.ts";
import { fileError, statIfPresent } from "../config/file_error.ts";
import { readReplicaFolder } from "../config/replica_folder.ts";
import { SECRET_MODE, writeNewFile } from "../config/secret_files.ts";
import { type DataOptions, giveToOwner, makeDataFolder, missingFolders } from "./data_folder.ts";
import { openSource } from "./source.ts";
import { type Verification, verifyDatabase } from "./verify.ts";

export interface RestoreOptions extends DataOptions {
  readonly wholeCluster?: boolean;
}

export interface Restoration extends Verification {
  /** Blocks at the end of the backup that were left out for want of a commit certificate. */
  readonly droppedBlocks: number;
}

/**
 * Copies one moment of a replica, running or not, into the new folder `destination`, and verifies
 * the copy. The key and the token are left out, so a backup cannot be used to sign.
 */
export async function backupReplica(
  dir: string,
  destination: string,
  { data = dir }: DataOptions = {},
): Promise<Verification> {
  const { cluster, self } = await readReplicaFolder(dir);
  using source = openSource(data, committeeOf(cluster), self);
  await makeNewFolder(destination);
  try {
    const clusterPath = join(destination, CLUSTER_FILE);
    await writeNewFile(clusterPath, formatCluster(cluster), SECRET_MODE);
    const report = Database.create(destination, (copy) => copyVerified(source, copy, cluster), {
      wal: false,
    });
    syncFolder(dirname(destination));
    return report;
  } catch (error) {
    await Deno.remove(destination, { recursive: true });
    throw error instanceof DamageError
      ? new DamageError(source.path, error.finding)
      : explain(destination, error);
  }
}

/**
 * Verifies a backup and makes it the database of the replica in `dir`, which must have none. With
 * `wholeCluster`, the replica forgets that it ever voted: that is safe only if every replica does.
 */
export async function restoreReplica(
  backup: string,
  dir: string,
  options: RestoreOptions = {},
): Promise<Restoration> {
  const { cluster, self } = await readReplicaFolder(dir);
  const committee = committeeOf(cluster);
  if (!(await statIfPresent(backup))?.isDirectory) {
    refuse(`${backup} is not a backup; give the folder that swle backup made`);
  }
  const missing = await missingFolders(options.data ?? dir);
  const data = await makeDataFolder(dir, options);
  for (const folder of missing) giveToOwner(dir, folder);
  using lock = new FolderLock(data);
  giveToOwner(data, lockPath(data));
  if (hasDatabase(data)) {
    const other = options.data === undefined ? ", or give the --data that it runs with" : "";
    const remedy = `move ${databasePath(data)}* away${other}`;
    refuse(`${data} has a database, which is never overwritten; ${remedy}`);
  }
  try {
    using source = openSource(backup, committee);
    return Database.create(data, (copy) => {
      giveToOwner(data, copy.path);
      const original = copyVerified(source, copy, cluster);
      putOwner(copy, committee, self);
      // Reputation is one replica's opinion, and of views that a whole cluster will live again.
      if (options.wholeCluster || original.replica !== self) {
        copy.records.delete(RecordKey.reputation);
      }
      let report = original;
      if (options.wholeCluster) {
        rewind(copy, original);
        putSafety(copy, { serial: 0, bytes: EMPTY });
        report = verifyDatabase(copy, cluster);
      }
      // Last, since after a refusal the old database may be put back, and is judged by the mark.
      lock.clearMark();
      return { ...report, replica: self, droppedBlocks: original.height - report.height };
    });
  } catch (error) {
    throw explainForBackup(backup, error);
  }
}

function refuse(problem: string): never {
  throw new SwleError("configuration", problem);
}

async function makeNewFolder(path: string): Promise<void> {
  if (await statIfPresent(path)) {
    refuse(`${path} exists, and is never overwritten; give a new name`);
  }
  try {
    await Deno.mkdir(dirname(path), { recursive: true });
    // Not recursive, so that of two runs at once only one gets the folder.
    await Deno.mkdir(path, { mode: 0o700 });
  } catch (error) {
    throw fileError(`create ${path}`, error, "give another destination");
  }
}

/**
 * Copies everything but the safety record: the replica votes on, so a copy of that is soon a lie.
 * Closes the source. Between them, the source and the copy get every check of `verifyDatabase`.
 */
function copyVerified(source: Database, copy: Database, members: Membership): Verification {
  scan(source);
  for (const [index, table] of copy.tables.entries()) {
    if (table !== copy.safety) table.copyFrom(source.tables[index]!);
  }
  // While the source is open, a running replica's WAL cannot be reused, and grows.
  source.close();
  return verifyDatabase(copy, members);
}

/** Drops all that follows the last commit certificate, which the next proposal will build on. */
function rewind(database: Database, report: Verification): void {
  const { blocks, chain, snapshots, chunks } = database;
  const { height, provenHeight } = report;
  const base = report.snapshots.find((at) => at <= provenHeight) ?? 0;
  const canReplay = base < provenHeight ? chain.has(base + 1) : provenHeight > 0 || chain.has(1);
  if (height > 0 && !canReplay) {
    refuse(
      "the backup was made while its replica was syncing, and has no commit certificate for a " +
        "cluster to carry on from; use another backup",
    );
  }
  const view = provenHeight > 0 ? linkIn(chain.require(provenHeight)).header.view : 0;
  for (
    const [table, last] of [[blocks, view], [chain, provenHeight], [
      snapshots,
      provenHeight,
    ]] as const
  ) {
    for (const key of table.keys()) if (key > last) table.delete(key);
  }
  chunks.deleteExcept(readSnapshots(database).flatMap((manifest) => manifest.chunks));
}
