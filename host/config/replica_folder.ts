import { join } from "node:path";
import type { Cluster } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import { CLUSTER_FILE, readClusterFile } from "./cluster_file.ts";
import { statIfPresent } from "./file_error.ts";
import { KEY_FILE, publicKeyOf, readKeyFile, readTokenFile, TOKEN_FILE } from "./secret_files.ts";

/** All that a server needs, as `swle init` wrote it. */
export interface ReplicaFolder {
  /** The folder's copy of `cluster.json`. */
  readonly cluster: Cluster;
  /** The id of the member whose key the folder holds. */
  readonly self: number;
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
  const cluster = await readClusterFile(clusterPath);
  const secretKey = await readKeyFile(keyPath);
  const publicKey = publicKeyOf(secretKey);
  const self = cluster.replicas.findIndex((member) => member.publicKey === publicKey);
  if (self < 0) {
    throw new SwleError(
      "configuration",
      `the key in ${keyPath} is not a member of ${clusterPath}: they are from different ` +
        "clusters; use the cluster.json that was made with this key",
    );
  }
  const tokenPath = join(dir, TOKEN_FILE);
  const token = await statIfPresent(tokenPath) && await readTokenFile(tokenPath);
  return { cluster, self, secretKey, token };
}

async function whyNotAReplicaFolder(dir: string): Promise<string> {
  const info = await statIfPresent(dir);
  if (!info) return `there is no folder ${dir}; create a cluster with swle init`;
  if (!info.isDirectory) return `${dir} is a file; give a replica's folder, such as DIR/replica-0`;
  const first = replicaFolderPath(dir, 0);
  return await statIfPresent(first)
    ? `${dir} holds a whole cluster; give one replica's folder, such as ${first}`
    : `${dir} has no ${KEY_FILE}; give a replica's folder made by swle init`;
}
