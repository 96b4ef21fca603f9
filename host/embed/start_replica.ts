// Starts a replica inside a service.

import { NO_ID } from "../../actors/service.ts";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import type { Cluster } from "../../core/cluster.ts";
import { demand } from "../../core/errors.ts";
import { committeeOf } from "../../core/committee.ts";
import { HttpTransport } from "../../net/http/http_transport.ts";
import { servedHttpTransport } from "../../net/http/served.ts";
import type { TransportOptions } from "../../net/link/options.ts";
import { TcpTransport } from "../../net/tcp/tcp_transport.ts";
import type { Transport } from "../../net/transport.ts";
import { openRoute } from "../../client/route.ts";
import { parseCluster } from "../config/cluster_file.ts";
import { type Machine, MachineAdapter } from "./machine.ts";
import type { Replica } from "./replica.ts";
import { TypedReplica } from "./typed_replica.ts";
import { fileError } from "../config/file_error.ts";
import { forTransport, type MemberRecord, parseMember } from "../config/member_file.ts";
import { readReplicaFolder, type ReplicaFolder } from "../config/replica_folder.ts";
import { parseToken, publicKeyOf } from "../config/secret_files.ts";

const SEED_BYTES = 32;

/** What a replica is made from: a `folder`, or else `cluster`, `secretKey` and `data`. */
export interface ReplicaOptions<State, Operation, Result> {
  /** The application. Every replica of the cluster must run the same one. */
  readonly machine: Machine<State, Operation, Result>;
  /** A folder from `swle init` or `swle member`. Its `cluster.json` is rewritten at each change. */
  readonly folder?: string;
  /** The parsed `cluster.json`, of this epoch or an earlier one. */
  readonly cluster?: Cluster;
  /** The 32-byte Ed25519 seed of one member, which says which replica this is. */
  readonly secretKey?: Uint8Array;
  /** The record of that key, if `cluster` does not list it. The replica waits to be added. */
  readonly member?: MemberRecord;
  /** The folder of the database, which is made if it is missing. `folder` by default. */
  readonly data?: string;
  /** What callers of the client API must present. By default the token in `folder`. */
  readonly token?: string;
  /**
   * Where to listen for peers, if not at the member's `peer` address. `false` opens no port, for a
   * service that mounts `peerRoutes()`.
   */
  readonly listen?: false | { readonly hostname?: string; readonly port?: number };
  /**
   * Makes a transport of one's own, in place of the one that the cluster names. It is called again
   * at each change, unless the transport has `update`.
   */
  readonly transport?: (options: TransportOptions) => Transport;
  /** Stops the replica. */
  readonly signal?: AbortSignal;
}

/** Restores a replica from its disk and connects it. It does not wait for peers. */
export async function startReplica<State, Operation, Result>(
  options: ReplicaOptions<State, Operation, Result>,
): Promise<Replica<Operation, Result>> {
  const { folder, data = folder, signal } = options;
  signal?.throwIfAborted();
  const machine = new MachineAdapter(options.machine);
  const { self, token: folderToken, ...identity } = await identityOf(options);
  const { cluster, secretKey } = identity;
  const token = options.token === undefined ? folderToken : parseToken(options.token, "`token`");
  demand(data, "a replica must keep its votes on disk; give `data`, a folder for its database");
  await Deno.mkdir(data, { recursive: true, mode: 0o700 }).catch((error) => {
    throw fileError(`create ${data}`, error, "give `data` a folder that can be written");
  });
  const transport = options.transport ?? builtInTransport(cluster, options);
  const publicKey = publicKeyOf(secretKey);
  const store = openSqliteStore(data, { committee: committeeOf(cluster), self, publicKey });
  return TypedReplica.start({ ...identity, store, transport, machine, token, folder, signal });
}

type Settings = Omit<ReplicaOptions<unknown, unknown, unknown>, "machine">;

async function identityOf(settings: Settings): Promise<ReplicaFolder> {
  const { folder, cluster: given, secretKey } = settings;
  const usage = "give either `folder`, or `cluster` with `secretKey`";
  if (folder !== undefined) {
    demand(given === undefined && secretKey === undefined, usage);
    demand(settings.member === undefined, "a `folder` has its own member.json; leave out `member`");
    return await readReplicaFolder(folder);
  }
  demand(given && secretKey, usage);
  demand(
    secretKey instanceof Uint8Array && secretKey.length === SEED_BYTES,
    "`secretKey` must be the 32 bytes of an Ed25519 seed",
  );
  const cluster = parseCluster(given);
  const publicKey = publicKeyOf(secretKey);
  const self = cluster.replicas.find((member) => member.publicKey === publicKey)?.id ?? NO_ID;
  const identity = { cluster, self, secretKey, token: undefined };
  if (self !== NO_ID) return identity;
  if (settings.member === undefined) {
    // After a change, only its database can tell a removed member from a stranger.
    const remedy = "use a key made with it, or give `member` to join";
    demand(cluster.epoch > 0, `\`secretKey\` belongs to no member of \`cluster\`; ${remedy}`);
    return identity;
  }
  const member = forTransport(parseMember(settings.member), cluster.transport);
  demand(member.publicKey === publicKey, "`member` is not the record of `secretKey`; give its own");
  return { ...identity, member };
}

function builtInTransport(
  cluster: Cluster,
  { listen }: Settings,
): (options: TransportOptions) => Transport {
  const isHttp = cluster.transport === "http";
  if (listen === false) {
    demand(isHttp, "`listen: false` needs the HTTP transport; use swle init --transport http");
    return (options) => new HttpTransport({ ...options, openRoute });
  }
  return (options) =>
    isHttp
      ? servedHttpTransport({ ...options, listen, openRoute })
      : new TcpTransport({ ...options, listen });
}
