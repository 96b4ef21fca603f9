import { basename, join } from "node:path";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import {
  type Cluster,
  CLUSTER_VERSION,
  DEFAULT_QUOTA_BYTES,
  type Member,
  type ProtocolName,
  PROTOCOLS,
} from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import type { ScoreChanges } from "../../core/election/election.ts";
import { SwleError } from "../../core/errors.ts";
import { MAX_REPLICAS, MIN_REPLICAS } from "../../core/limits.ts";
import { toHex } from "../../core/wire/bytes.ts";
import { generateIdentity } from "../../net/credentials.ts";
import { formatAddress, LOOPBACK, MAX_PORT, normalizeHost } from "../../net/address.ts";
import { BLOCKED_PORTS } from "./blocked_ports.ts";
import { CLUSTER_FILE, formatCluster, parseCluster } from "./cluster_file.ts";
import { fileError, statIfPresent } from "./file_error.ts";
import { forTransport, isUrl, type MemberRecord } from "./member_file.ts";
import { replicaFolderPath } from "./replica_folder.ts";
import {
  formatKeyFile,
  generateToken,
  KEY_FILE,
  PRIVATE_FOLDER_MODE,
  PUBLIC_MODE,
  SECRET_MODE,
  TOKEN_FILE,
  writeNewFile,
} from "./secret_files.ts";

export const DEFAULT_BASE_PORT = 7400;

/** What a new cluster is made from. Everything has a default. */
export interface ClusterOptions extends ClusterSettings {
  /** n. By default the number of `hosts` if there are several, else 4. */
  readonly replicas?: number;
  /** Names or IP addresses: one for each replica, or one for all. Loopback by default. */
  readonly hosts?: readonly string[];
  /** Replica I listens for peers on this port + 2I, and for clients on the next. 7400 by default. */
  readonly basePort?: number;
  /** Whether the client API is served over TLS. */
  readonly tls?: boolean;
}

/** All that describes a new cluster but its members. */
export interface ClusterSettings {
  /** How replicas reach each other. TCP by default, unless the members' peer addresses are URLs. */
  readonly transport?: "tcp" | "http";
  /** How blocks are voted on: `fast` (the default) or `basic`, the paper's. */
  readonly protocol?: ProtocolName;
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
  /** The most bytes of keys, values and log that the store holds. 8 GiB by default. */
  readonly quotaBytes?: number;
  /** The version of the state machine with which the cluster begins. 1 by default. */
  readonly machineVersion?: number;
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
  const { basePort = DEFAULT_BASE_PORT, transport, tls } = options;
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
  const members = identities.map(({ publicKey, certificate }, id): MemberRecord => {
    const at = (offset: number) =>
      formatAddress({ hostname: hosts[id]!, port: basePort + 2 * id + offset });
    return { publicKey, peer: at(0), api: `${tls ? "https" : "http"}://${at(1)}`, certificate };
  });
  const unnamed = describe(members, options);
  const cluster = parseCluster({ ...unnamed, identity: committeeOf(unnamed).identity });
  return { cluster, secretKeys: identities.map(({ secretKey }) => secretKey) };
}

/** Describes a new cluster from public records. Ids count from 0, in the order given. */
export function createClusterOf(
  members: readonly MemberRecord[],
  settings: ClusterSettings = {},
): Cluster {
  if (members.length < MIN_REPLICAS) {
    refuse(`a cluster needs at least ${MIN_REPLICAS} members, not ${members.length}; list more`);
  }
  // At random, since the same keys may found a cluster twice.
  return describe(members, settings, toHex(crypto.getRandomValues(new Uint8Array(32))));
}

function describe(
  members: readonly MemberRecord[],
  settings: ClusterSettings,
  identity?: string,
): Cluster {
  const { transport = members.some(({ peer }) => isUrl(peer)) ? "http" : "tcp" } = settings;
  const { protocol = PROTOCOLS[0], election, timeoutMs, batch, blockBatches } = settings;
  const { snapshotBlocks, windowViews, normalizeViews, scoreChanges } = settings;
  const { retainBlocks, clients, quotaBytes = DEFAULT_QUOTA_BYTES, machineVersion } = settings;
  const sizes = { timeoutMs, batch, blockBatches, snapshotBlocks, quotaBytes, machineVersion };
  const consensus = { protocol, election, ...sizes, windowViews, normalizeViews, scoreChanges };
  const replicas = members.map((member, id): Member => {
    const { publicKey, peer, api, certificate } = forTransport(member, transport);
    return { id, publicKey, peer, api, certificate };
  });
  const file = { identity, transport, consensus, retainBlocks, clients, replicas };
  // The same path as a file takes, so that nothing is made that could not be read back.
  return parseCluster(JSON.parse(JSON.stringify({ version: CLUSTER_VERSION, ...file })));
}

/**
 * Writes a new cluster into `dir`: `cluster.json`, the API token, and a folder for each replica.
 * It overwrites nothing, and removes what it made if it fails or `signal` aborts.
 */
export async function initCluster(
  dir: string,
  options: ClusterOptions & { readonly signal?: AbortSignal } = {},
): Promise<CreatedCluster & { readonly token: string }> {
  const created = await createCluster(options);
  return { ...created, token: await writeCluster(dir, created, options.signal) };
}

/** The same for a cluster that exists in memory, with a folder for each key. Returns the token. */
export async function writeCluster(
  dir: string,
  { cluster, secretKeys }: CreatedCluster,
  signal?: AbortSignal,
): Promise<string> {
  const token = generateToken();
  const folders = secretKeys.map((_, id) => replicaFolderPath(dir, id));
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
      signal?.throwIfAborted();
    }
    // Last, so that a cluster.json at the top stands for a complete cluster.
    await writeShared(dir);
  } catch (error) {
    await Promise.allSettled(made.map((path) => Deno.remove(path, { recursive: true })));
    if (isNew) await Deno.remove(dir).catch(() => {});
    throw error instanceof SwleError ? error : fileError(`create a cluster in ${dir}`, error);
  }
  return token;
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
