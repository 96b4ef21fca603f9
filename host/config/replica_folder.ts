import { join } from "node:path";
import { NO_ID, type ReplicaService } from "../../actors/service.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import { CLUSTER_FILE, formatCluster, readClusterFile } from "./cluster_file.ts";
import { statIfPresent } from "./file_error.ts";
import { forTransport, MEMBER_FILE, type MemberRecord, readMemberFile } from "./member_file.ts";
import { replaceFile } from "./replace_file.ts";
import { KEY_FILE, publicKeyOf, readKeyFile, readTokenFile, TOKEN_FILE } from "./secret_files.ts";

/** All that a server needs, as `swle init` or `swle member` wrote it. */
export interface ReplicaFolder {
  /** The folder's copy of `cluster.json`. */
  readonly cluster: Cluster;
  /** The id of the member whose key the folder holds; -1 if `cluster` does not list it. */
  readonly self: number;
  /** From `member.json`, if `self` is -1. A removed member that `swle init` made has none. */
  readonly member?: MemberRecord;
  /** The 32-byte Ed25519 seed. */
  readonly secretKey: Uint8Array;
  /** The API token, unless its file was removed. */
  readonly token: string | undefined;
}

export function replicaFolderPath(clusterDir: string, id: number): string {
  return join(clusterDir, `replica-${id}`);
}

/** Reads a replica's key, token and `cluster.json`. It writes nothing, and opens no database. */
export async function readReplicaFolder(dir: string): Promise<ReplicaFolder> {
  const keyPath = join(dir, KEY_FILE);
  if (!(await statIfPresent(dir))?.isDirectory || !await statIfPresent(keyPath)) {
    throw new SwleError("configuration", await whyNotAReplicaFolder(dir));
  }
  const clusterPath = join(dir, CLUSTER_FILE);
  if (!await statIfPresent(clusterPath)) {
    const remedy = `copy in the cluster's ${CLUSTER_FILE} and ${TOKEN_FILE}`;
    throw new SwleError("configuration", `${dir} has no ${CLUSTER_FILE}; ${remedy}`);
  }
  const cluster = await readClusterFile(clusterPath);
  const secretKey = await readKeyFile(keyPath);
  const publicKey = publicKeyOf(secretKey);
  const self = cluster.replicas.find((member) => member.publicKey === publicKey)?.id ?? NO_ID;
  const tokenPath = join(dir, TOKEN_FILE);
  const token = await statIfPresent(tokenPath) && await readTokenFile(tokenPath);
  const folder = { cluster, self, secretKey, token };
  if (self !== NO_ID) return folder;

  const memberPath = join(dir, MEMBER_FILE);
  if (!await statIfPresent(memberPath)) {
    if (cluster.epoch > 0) return folder;
    throw strangerError(dir);
  }
  const member = await readMemberFile(memberPath);
  if (member.publicKey !== publicKey) {
    const remedy = "run swle member on this folder again";
    throw new SwleError("configuration", `${memberPath} is not for the key beside it; ${remedy}`);
  }
  return { ...folder, member: forTransport(member, cluster.transport) };
}

/** For a key that neither is a member, nor was one, nor asks to be. */
export function strangerError(dir: string): SwleError {
  return new SwleError(
    "configuration",
    `the key in ${join(dir, KEY_FILE)} is not a member of ${join(dir, CLUSTER_FILE)}: they are ` +
      "from different clusters; use the cluster.json that was made with this key, or run swle " +
      "member to join",
  );
}

/**
 * Replaces the folder's `cluster.json`, and returns whether it could. A stale file does no harm, so
 * the folder may be read-only.
 */
export async function saveCluster(dir: string, cluster: Cluster): Promise<boolean> {
  try {
    await replaceFile(join(dir, CLUSTER_FILE), formatCluster(cluster));
    return true;
  } catch {
    return false;
  }
}

/** Brings the folder's `cluster.json` to the replica's epoch, with any edits made since it started. */
export async function refreshCluster(
  dir: string,
  replica: Pick<ReplicaService, "cluster" | "lineage">,
): Promise<void> {
  if (replica.cluster.epoch === 0) return;
  try {
    const file = await readClusterFile(join(dir, CLUSTER_FILE));
    const { cluster, lineage } = replica;
    if (file.epoch >= cluster.epoch) return;
    if (committeeOf(file).identity !== cluster.identity) return;
    await saveCluster(
      dir,
      lineage?.current.epoch === cluster.epoch ? lineage.update(file) : cluster,
    );
  } catch {
    // Somebody is editing it. The next start names the mistake.
  }
}

async function whyNotAReplicaFolder(dir: string): Promise<string> {
  const info = await statIfPresent(dir);
  if (!info) return `there is no folder ${dir}; create a cluster with swle init`;
  if (!info.isDirectory) return `${dir} is a file; give a replica's folder, such as DIR/replica-0`;
  const first = replicaFolderPath(dir, 0);
  return await statIfPresent(first)
    ? `${dir} holds a whole cluster; give one replica's folder, such as ${first}`
    : `${dir} has no ${KEY_FILE}; give a replica's folder made by swle init or swle member`;
}
