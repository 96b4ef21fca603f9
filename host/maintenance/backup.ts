import { dirname, join } from "node:path";
import { Database, RecordKey } from "../../actors/storage/database.ts";
import { DamageError, explain } from "../../actors/storage/faults.ts";
import { scan } from "../../actors/storage/scan.ts";
import { syncFolder } from "../../actors/storage/sync.ts";
import type { Cluster } from "../../core/cluster.ts";
import { formatOf } from "../../core/epochs/charter.ts";
import { SwleError } from "../../core/errors.ts";
import { CLUSTER_FILE, formatCluster } from "../config/cluster_file.ts";
import { fileError, statIfPresent } from "../config/file_error.ts";
import { readReplicaFolder } from "../config/replica_folder.ts";
import { SECRET_MODE, writeNewFile } from "../config/secret_files.ts";
import type { DataOptions } from "./data_folder.ts";
import { putFounding } from "./epochs.ts";
import { checkPacks, copyPacks, type ProgressOptions } from "./packs.ts";
import { openSource } from "./source.ts";
import { type Audit, type Verification, verifyDatabase } from "./verify.ts";

/**
 * Copies one moment of a replica, running or not, into the new folder `destination`, and verifies
 * the copy. The key and the token are left out, so a backup cannot be used to sign.
 */
export async function backupReplica(
  dir: string,
  destination: string,
  options: DataOptions & ProgressOptions = {},
): Promise<Verification> {
  const folder = await readReplicaFolder(dir);
  const { cluster } = folder;
  using source = openSource(options.data ?? dir, cluster, folder);
  await makeNewFolder(destination);
  try {
    const fill = (copy: Database) => copyVerified(source, copy, cluster, options);
    const { report, lineage } = Database.create(destination, fill, { wal: false });
    const current = formatCluster(lineage.update(cluster));
    await writeNewFile(join(destination, CLUSTER_FILE), current, SECRET_MODE);
    syncFolder(destination);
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
 * Copies everything but the safety record, or the `Restoration` in its place: the replica votes on,
 * so a copy of that is soon a lie. Closes the source. Between them, the source and the copy get
 * every check of `verifyFolder`.
 */
export function copyVerified(
  source: Database,
  copy: Database,
  cluster: Cluster,
  options: ProgressOptions = {},
): Audit {
  scan(source);
  for (const [index, table] of copy.tables.entries()) {
    const isLeftOut = table === copy.safety || table === copy.packs || table === copy.slices;
    if (!isLeftOut) table.copyFrom(source.tables[index]!);
  }
  copyPacks(source, copy, options);
  // While the source is open, a running replica's WAL cannot be reused, and grows.
  source.close();
  copy.records.delete(RecordKey.restoration);
  const audit = verifyDatabase(copy, cluster);
  checkPacks(copy, options);
  const { lineage } = audit;
  if (!lineage.first.start) putFounding(copy, lineage);
  if (formatOf(lineage.current) === 2) copy.markFormat2();
  return audit;
}

async function makeNewFolder(path: string): Promise<void> {
  if (await statIfPresent(path)) {
    const problem = `${path} exists, and is never overwritten`;
    throw new SwleError("configuration", `${problem}; give a new name`);
  }
  try {
    await Deno.mkdir(dirname(path), { recursive: true });
    // Not recursive, so that of two runs at once only one gets the folder.
    await Deno.mkdir(path, { mode: 0o700 });
  } catch (error) {
    throw fileError(`create ${path}`, error, "give another destination");
  }
}
