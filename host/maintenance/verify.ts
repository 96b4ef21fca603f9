import { join } from "node:path";
import { type Database, databasePath, RecordKey } from "../../actors/storage/database.ts";
import { DamageError, explain, explainForBackup } from "../../actors/storage/faults.ts";
import { FolderLock, lockPath } from "../../actors/storage/folder_lock.ts";
import { checkOwner } from "../../actors/storage/owner.ts";
import { readSafety } from "../../actors/storage/rows.ts";
import { checkPages, scan } from "../../actors/storage/scan.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import type { Lineage } from "../../core/epochs/lineage.ts";
import { SwleError } from "../../core/errors.ts";
import { headOf } from "../../core/ledger/manifest.ts";
import { genesisHeader } from "../../core/wire/block.ts";
import type { Hash } from "../../core/wire/bytes.ts";
import { CLUSTER_FILE, readClusterFile } from "../config/cluster_file.ts";
import { statIfPresent } from "../config/file_error.ts";
import { readReplicaFolder } from "../config/replica_folder.ts";
import { KEY_FILE } from "../config/secret_files.ts";
import { Auditor } from "./auditor.ts";
import type { DataOptions } from "./data_folder.ts";
import { provenLineage } from "./epochs.ts";
import { checkPacks, type ProgressOptions } from "./packs.ts";
import { openSource } from "./source.ts";

/** What a sound database holds. */
export interface Verification {
  /** The replica that made it; -1 for a candidate. */
  readonly replica: number;
  /** The latest epoch that it knows of, and that epoch's history. */
  readonly epoch: number;
  readonly history: Hash;
  /** The changes and restores whose signatures were checked. */
  readonly transitions: number;
  readonly height: number;
  readonly head: Hash;
  /** The committed blocks that are retained. */
  readonly blocks: number;
  /** The commit certificates whose signatures were checked. */
  readonly certificates: number;
  /** The highest block with a commit certificate or a transition, which proves its ancestors too; or 0. */
  readonly provenHeight: number;
  readonly pendingBlocks: number;
  /** The heights of the snapshots, highest first. */
  readonly snapshots: readonly number[];
  /** The replicas that are proven to have voted twice. */
  readonly equivocators: readonly number[];
  /** If not, the replica recovers before it votes. */
  readonly hasSafetyRecord: boolean;
  /** Whether it comes from a restore of the whole cluster, whose new history has yet to begin. */
  readonly awaitsHistory: boolean;
}

export interface Audit {
  readonly report: Verification;
  readonly lineage: Lineage;
}

/** Checks a stopped replica or a backup, and changes no data. Throws a `DamageError` on damage. */
export async function verifyFolder(
  dir: string,
  options: DataOptions & ProgressOptions = {},
): Promise<Verification> {
  const { data } = options;
  const isBackup = data === undefined && await holdsBackup(dir);
  const folder = isBackup ? undefined : await readReplicaFolder(dir);
  const cluster = folder?.cluster ?? await readClusterFile(dir);
  const dataDir = data ?? dir;
  try {
    // Nothing runs on a folder with no lock file, and one made here might belong to the wrong user.
    using _lock = !isBackup && await statIfPresent(lockPath(dataDir))
      ? new FolderLock(dataDir)
      : undefined;
    using database = openSource(dataDir, cluster, folder);
    const { report, lineage } = verifyDatabase(database, cluster);
    checkPacks(database, options);
    if (database.packs.keys().length > 0) checkPages(database);
    // Throws if the file contradicts the epochs. After a restore it may be of any history.
    if (!report.awaitsHistory) lineage.update(cluster);
    return report;
  } catch (error) {
    throw isBackup ? explainForBackup(dir, error) : explain(databasePath(dataDir), error);
  }
}

async function holdsBackup(dir: string): Promise<boolean> {
  if (!(await statIfPresent(dir))?.isDirectory) return false;
  if (!await statIfPresent(databasePath(dir)) || await statIfPresent(join(dir, KEY_FILE))) {
    return false;
  }
  if (await statIfPresent(join(dir, CLUSTER_FILE))) return true;
  const remedy = `give the replica's folder, and --data ${dir}`;
  throw new SwleError("configuration", `${dir} has a database but no ${CLUSTER_FILE}; ${remedy}`);
}

/** Goes beyond the checksums, to hashes and signatures, which no one can mend to hide a change. Packs are left to `checkPacks`. */
export function verifyDatabase(database: Database, cluster: Cluster): Audit {
  const { blocks, rivals, chain, evidence, records } = database;
  const { tip = genesisHeader(committeeOf(cluster)), pending, snapshots } = scan(database);
  try {
    const lineage = provenLineage(database, cluster);
    const auditor = new Auditor(database, lineage);
    const heights = chain.keys();
    const certified = heights.filter((height) => auditor.checkLink(height).proof);
    for (const view of blocks.keys()) auditor.checkRequests(blocks.require(view));
    for (const hash of rivals.keys()) auditor.checkRequests(rivals.require(hash));
    for (const manifest of snapshots) auditor.checkSnapshot(manifest);
    const equivocators = evidence.keys();
    for (const accused of equivocators) auditor.checkEvidence(accused);
    const { current } = lineage;
    const report = {
      replica: checkOwner(database, committeeOf(current.epoch > cluster.epoch ? current : cluster)),
      epoch: current.epoch,
      history: current.history,
      transitions: lineage.transitions.length,
      height: tip.height,
      head: tip.hash,
      blocks: heights.length,
      certificates: certified.length,
      provenHeight: Math.max(certified.at(-1) ?? 0, lineage.at(tip.height + 1).start?.height ?? 0),
      pendingBlocks: pending.size,
      snapshots: snapshots.map((manifest) => headOf(manifest).height),
      equivocators,
      hasSafetyRecord: readSafety(database) !== undefined,
      awaitsHistory: records.has(RecordKey.restoration),
    };
    return { report, lineage };
  } catch (error) {
    const undecodable = error instanceof SwleError && ["invalid", "too_large"].includes(error.code);
    throw undecodable ? new DamageError(database.path, error.message) : error;
  }
}

/** One line for each thing that an operator should know, though it is no damage. */
export function remarksOn(report: Verification): string[] {
  const { height, provenHeight, blocks, equivocators, hasSafetyRecord } = report;
  const remarks = equivocators.map((id) => `It holds proof that replica ${id} voted twice.`);
  if (provenHeight < height) {
    const first = Math.min(height, Math.max(provenHeight, height - blocks) + 1);
    const which = first === height ? `Block ${height} has` : `Blocks ${first} to ${height} have`;
    remarks.push(`${which} no commit certificate yet, as is normal while a replica syncs.`);
  }
  if (report.awaitsHistory) {
    remarks.push("It was restored with the whole cluster, and the new history has yet to begin.");
  } else if (!hasSafetyRecord) {
    remarks.push("It has no record of its votes, so the replica recovers before it votes again.");
  }
  return remarks;
}
