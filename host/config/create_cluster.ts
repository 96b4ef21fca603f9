import { basename, join } from "node:path";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import { type Cluster, CLUSTER_VERSION, type Member } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import type { ScoreChanges } from "../../core/election/election.ts";
import { SwleError } from "../../core/errors.ts";
import { MAX_REPLICAS, MIN_REPLICAS } from "../../core/limits.ts";
import { generateIdentity } from "../../net/credentials.ts";
import { formatAddress, LOOPBACK, MAX_PORT, normalizeHost } from "../../net/address.ts";
import { BLOCKED_PORTS } from "./blocked_ports.ts";
import { CLUSTER_FILE, formatCluster, parseCluster } from "./cluster_file.ts";
import { fileError, statIfPresent } from "./file_error.ts";
import { replicaFolderPath } from "./replica_folder.ts";
import {
  formatKeyFile,
  generateToken,
  KEY_FILE,
  SECRET_MODE,
  TOKEN_FILE,
  writeNewFile,
} from "./secret_files.ts";

export const DEFAULT_BASE_PORT = 7400;
const PUBLIC_MODE = 0o644;
const PRIVATE_FOLDER_MODE = 0o700;

/** What a new cluster is made from. Everything has a default. */
export interface ClusterOptions {
  /** n. By default the number of `hosts` if there are several, else 4. */
  readonly replicas?: number;
  /** Names or IP addresses: one for each replica, or one for all. Loopback by default. */
  readonly hosts?: readonly string[];
  /** Replica I listens for peers on this port + 2I, and for clients on the next. 7400 by default. */
  readonly basePort?: number;
  /** How replicas reach each other. TCP by default. */
  readonly transport?: "tcp" | "http";
  /** Whether the client API is served over TLS. */
  readonly tls?: boolean;
  /** The policy: `swle` (the default), `swle-paper` or `round-robin`. */
  readonly election?: string;
  /** How long a view may take before replicas give up on its leader. */
  readonly timeoutMs?: number;
  /** The most operations in a batch, which is what one request holds. */
  readonly batch?: number;
  /** When requests queue up, a block takes up to this many batches' worth. */
  readonly blockBatches?: number;
  /** The blocks between two snapshots of a small state. */
  readonly snapshotBlocks?: number;
  /** How many committed blocks a replica keeps for peers that fall behind. */
  readonly retainBlocks?: number;
  /** T_z: leaders are settled at least this many views ahead. */
  readonly windowViews?: number;
  /** Θ: the views between two applications of R5. */
  readonly normalizeViews?: number;
  /** The amounts of rules R1 to R5, in units of 1/n. */
  readonly scoreChanges?: Partial<ScoreChanges>;
  /** Public keys in hex. When any are listed, only they may write. */
  readonly clients?: readonly string[];
}

/** A new cluster with its secrets. */
export interface CreatedCluster {
  /** Its public description. */
  readonly cluster: Cluster;
  /** The replicas' 32-byte Ed25519 seeds, by id. */
  readonly secretKeys: readonly Uint8Array[];
}

/** Makes the keys and the description of a cluster, in memory. */
export async function createCluster(options: ClusterOptions = {}): Promise<CreatedCluster> {
  const { basePort = DEFAULT_BASE_PORT, transport, tls, retainBlocks, clients } = options;
  const hosts = hostsById(options);
  const highestBase = MAX_PORT + 1 - 2 * hosts.length;
  if (!Number.isInteger(basePort) || basePort < 1 || basePort > highestBase) {
    refuse(`the base port must be from 1 to ${highestBase}, as each replica takes two ports`);
  }
  const blocked = BLOCKED_PORTS.find((port) =>
    port >= basePort && port < basePort + 2 * hosts.length &&
    (transport === "http" || (port - basePort) % 2 === 1)
  );
  if (blocked) refuse(`fetch and browsers block port ${blocked}; choose another base port`);
  const identities = await Promise.all(
    hosts.map((host) => generateIdentity([host], { forBrowsers: tls })),
  );
  const replicas = identities.map(({ publicKey, certificate }, id): Member => {
    const at = (offset: number) =>
      formatAddress({ hostname: hosts[id]!, port: basePort + 2 * id + offset });
    const peer = transport === "http" ? `https://${at(0)}/swle` : at(0);
    return { id, publicKey, peer, api: `${tls ? "https" : "http"}://${at(1)}`, certificate };
  });
  const { election, timeoutMs, batch, blockBatches, snapshotBlocks } = options;
  const { windowViews, normalizeViews, scoreChanges } = options;
  const settings = {
    election,
    timeoutMs,
    batch,
    blockBatches,
    snapshotBlocks,
    windowViews,
    normalizeViews,
  };
  const consensus = { ...settings, scoreChanges };
  const file = { version: CLUSTER_VERSION, transport, consensus, retainBlocks, clients, replicas };
  // The same path as a file takes, so that nothing is made that could not be read back.
  const cluster = parseCluster(JSON.parse(JSON.stringify(file)));
  return { cluster, secretKeys: identities.map(({ secretKey }) => secretKey) };
}

/**
 * Writes a new cluster into `dir`: `cluster.json`, the API token, and a folder for each replica.
 * It overwrites nothing, and removes what it made if it fails or `signal` aborts.
 */
export async function initCluster(
  dir: string,
  options: ClusterOptions & { readonly signal?: AbortSignal } = {},
): Promise<CreatedCluster & { readonly token: string }> {
  const { cluster, secretKeys } = await createCluster(options);
  const token = generateToken();
  const folders = cluster.replicas.map(({ id }) => replicaFolderPath(dir, id));
  await refuseExisting(dir, [join(dir, CLUSTER_FILE), join(dir, TOKEN_FILE), ...folders]);

  const made: string[] = [];
  const writeShared = async (folder: string) => {
    await writeNewFile(join(folder, TOKEN_FILE), token + "\n", SECRET_MODE);
    made.push(join(folder, TOKEN_FILE));
    await writeNewFile(join(folder, CLUSTER_FILE), formatCluster(cluster), PUBLIC_MODE);
    made.push(join(folder, CLUSTER_FILE));
  };
  const isNew = !await statIfPresent(dir);
  try {
    await Deno.mkdir(dir, { recursive: true });
    for (const [self, folder] of folders.entries()) {
      // Not recursive, so that of two runs at once only one gets the folder.
      await Deno.mkdir(folder, { mode: PRIVATE_FOLDER_MODE });
      made.push(folder);
      await writeNewFile(join(folder, KEY_FILE), formatKeyFile(secretKeys[self]!), SECRET_MODE);
      await writeShared(folder);
      openSqliteStore(folder, { committee: committeeOf(cluster), self, fresh: true }).close();
      options.signal?.throwIfAborted();
    }
    // Last, so that a cluster.json at the top stands for a complete cluster.
    await writeShared(dir);
  } catch (error) {
    await Promise.allSettled(made.map((path) => Deno.remove(path, { recursive: true })));
    if (isNew) await Deno.remove(dir).catch(() => {});
    throw error instanceof SwleError ? error : fileError(`create a cluster in ${dir}`, error);
  }
  return { cluster, secretKeys, token };
}

function refuse(problem: string): never {
  throw new SwleError("configuration", problem);
}

async function refuseExisting(dir: string, paths: readonly string[]): Promise<void> {
  // As from a shell variable that is not set. It would scatter keys over the current folder.
  if (dir === "") refuse("the folder's name is empty; give one, or . for the current folder");
  if ((await statIfPresent(dir))?.isFile) refuse(`${dir} is a file; give the name of a folder`);
  for (const path of paths) {
    if (!await statIfPresent(path)) continue;
    refuse(`${dir} already holds ${basename(path)}, and no key is overwritten; use another folder`);
  }
}

function hostsById({ hosts = [LOOPBACK], replicas }: ClusterOptions): string[] {
  const size = replicas ?? (hosts.length > 1 ? hosts.length : MIN_REPLICAS);
  if (!Number.isInteger(size) || size < MIN_REPLICAS || size > MAX_REPLICAS) {
    const needed = `a cluster needs from ${MIN_REPLICAS} to ${MAX_REPLICAS} replicas, not ${size}`;
    refuse(replicas === undefined ? `${needed}; list one host for each` : needed);
  }
  if (hosts.length !== 1 && hosts.length !== size) {
    refuse(`${hosts.length} hosts do not fit ${size} replicas; list one for each, or one for all`);
  }
  const names = hosts.map((host) =>
    normalizeHost(host.trim()) ??
      refuse(`"${host}" is not a host; give a name or an IP address, with no scheme or port`)
  );
  return Array.from({ length: size }, (_, id) => names[id % names.length]!);
}
