import { join } from "node:path";
import { NO_ID } from "../../actors/service.ts";
import { Database, databasePath, hasDatabase, RecordKey } from "../../actors/storage/database.ts";
import { explainForBackup } from "../../actors/storage/faults.ts";
import { FolderLock, lockPath } from "../../actors/storage/folder_lock.ts";
import { putOwner } from "../../actors/storage/owner.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import type { Lineage } from "../../core/epochs/lineage.ts";
import { encodeRestoration } from "../../core/epochs/restoration.ts";
import { SwleError } from "../../core/errors.ts";
import { toHex } from "../../core/wire/bytes.ts";
import { CLUSTER_FILE, readClusterFile } from "../config/cluster_file.ts";
import { statIfPresent } from "../config/file_error.ts";
import { readReplicaFolder } from "../config/replica_folder.ts";
import { publicKeyOf } from "../config/secret_files.ts";
import { copyVerified } from "./backup.ts";
import { type DataOptions, giveToOwner, makeDataFolder, missingFolders } from "./data_folder.ts";
import type { ProgressOptions } from "./packs.ts";
import { rewind } from "./rewind.ts";
import { openSource } from "./source.ts";
import { type Audit, type Verification, verifyDatabase } from "./verify.ts";

const NONCE_BYTES = 32;

export interface RestoreOptions extends DataOptions, ProgressOptions {
  readonly wholeCluster?: boolean;
}

export interface Restored extends Verification {
  /** Blocks at the end of the backup that were left out for want of a commit certificate. */
  readonly droppedBlocks: number;
  /** The ids of the members, by the folder's `cluster.json` and the backup's later changes. */
  readonly members: readonly number[];
}

/**
 * Verifies a backup and makes it the database of the replica in `dir`, which must have none. With
 * `wholeCluster`, the replica waits for a quorum of such replicas, and begins a new history with them.
 */
export async function restoreReplica(
  backup: string,
  dir: string,
  options: RestoreOptions = {},
): Promise<Restored> {
  const { cluster, self, secretKey } = await readReplicaFolder(dir);
  const publicKey = publicKeyOf(secretKey);
  if (!(await statIfPresent(backup))?.isDirectory) {
    refuse(`${backup} is not a backup; give the folder that swle backup made`);
  }
  const described = await describing(backup, cluster);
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
    using source = openSource(backup, cluster);
    return Database.create(data, (copy) => {
      giveToOwner(data, copy.path);
      const original = copyVerified(source, copy, described, options);
      const { report, lineage } = options.wholeCluster
        ? prepareHistory(copy, original, described)
        : checkHistory(original, cluster);
      const { replicas } = cluster.epoch < report.epoch ? lineage.update(cluster) : cluster;
      const replica = replicas.find((it) => it.publicKey === publicKey)?.id ?? NO_ID;
      if (options.wholeCluster && replica === NO_ID) {
        refuse(
          `the key in ${dir} is not a member's, so it cannot begin a new history; restore the ` +
            "members, or copy in a cluster.json that lists it",
        );
      }
      putOwner(copy, committeeOf(cluster), self === NO_ID ? replica : self, publicKey);
      // Reputation is one replica's opinion, and of views that a whole cluster will live again.
      if (options.wholeCluster || original.report.replica !== replica) {
        copy.records.delete(RecordKey.reputation);
      }
      // Last, since after a refusal the old database may be put back, and is judged by the mark.
      lock.clearMark();
      const droppedBlocks = original.report.height - report.height;
      return { ...report, replica, droppedBlocks, members: replicas.map(({ id }) => id) };
    });
  } catch (error) {
    throw explainForBackup(backup, error);
  }
}

/** A backup of the first epoch holds no transition, so it may need its own file to name its members. */
async function describing(backup: string, cluster: Cluster): Promise<Cluster> {
  if (!cluster.start || !await statIfPresent(join(backup, CLUSTER_FILE))) return cluster;
  const own = await readClusterFile(backup);
  const isOurs = committeeOf(own).identity === committeeOf(cluster).identity;
  return isOurs && !own.start ? own : cluster;
}

function prepareHistory(database: Database, original: Audit, cluster: Cluster): Audit {
  const from = rewind(database, original);
  const nonce = toHex(crypto.getRandomValues(new Uint8Array(NONCE_BYTES)));
  database.records.put(RecordKey.restoration, encodeRestoration({ from, nonce }));
  return verifyDatabase(database, cluster);
}

/** Refuses what the replica would refuse when it starts, as far as its `cluster.json` shows that. */
function checkHistory(audit: Audit, cluster: Cluster): Audit {
  const { report, lineage } = audit;
  if (wasAbandoned(lineage, report.height, cluster)) {
    refuse(
      "the backup has blocks that a restore of the whole cluster has since left behind; use a " +
        "newer backup, or none: the replica then syncs from its peers",
    );
  }
  lineage.update(cluster);
  return audit;
}

function wasAbandoned({ current }: Lineage, height: number, cluster: Cluster): boolean {
  const { history, start, epoch } = committeeOf(cluster).charter;
  if (epoch < current.epoch || history === current.history || !start) return false;
  return epoch === current.epoch || height >= start.height;
}

function refuse(problem: string): never {
  throw new SwleError("configuration", problem);
}
