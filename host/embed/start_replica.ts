// Starts a replica inside a service.

import { NO_ID } from "../../actors/service.ts";
import type { Cluster } from "../../core/cluster.ts";
import { demand } from "../../core/errors.ts";
import { HttpTransport } from "../../net/http/http_transport.ts";
import type { TransportOptions } from "../../net/link/options.ts";
import type { Transport } from "../../net/transport.ts";
import { openRoute } from "../../client/route.ts";
import type { Machine } from "../../client/machine/plain_machine.ts";
import type { DefinedMachine, Signatures } from "../../client/machine/types.ts";
import { forTransport, type MemberRecord, parseMember } from "../config/member_file.ts";
import { readReplicaFolder, type ReplicaFolder } from "../config/replica_folder.ts";
import { parseToken } from "../config/secret_files.ts";
import { listeningTransport } from "../serve/assembly.ts";
import { openStore } from "./actor_stores.ts";
import { type EmbeddedOptions, startEmbedded } from "./embedded_replica.ts";
import { EmbeddedStore } from "./embedded_store.ts";
import { checkedIdentity } from "./identity.ts";
import { MachineAdapter } from "./machine/adapter.ts";
import { operatingOf, type OperatingOptions } from "./operating.ts";
import type { DefinedReplica, Replica, StoreReplica } from "./replica.ts";
import { TypedReplica } from "./typed_replica.ts";

/** What a replica is made from: a `folder`, or else `cluster`, `secretKey` and `data`. */
export interface ReplicaSettings extends OperatingOptions {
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

/** Those settings, with a plain machine. */
export interface ReplicaOptions<State, Operation, Result> extends ReplicaSettings {
  /** The application. Every replica of the cluster must run the same one. */
  readonly machine: Machine<State, Operation, Result>;
}

/** Restores a replica from its disk and connects it. It does not wait for peers. */
export function startReplica<State, Operations extends Signatures, Timer extends string>(
  options: ReplicaSettings & { readonly machine: DefinedMachine<State, Operations, Timer> },
): Promise<DefinedReplica<Operations>>;
/** The same, for a plain machine. */
export function startReplica<State, Operation, Result>(
  options: ReplicaOptions<State, Operation, Result>,
): Promise<Replica<Operation, Result>>;
export async function startReplica(
  options: ReplicaSettings & { readonly machine: unknown },
): Promise<unknown> {
  options.signal?.throwIfAborted();
  const machine = new MachineAdapter(options.machine);
  return TypedReplica.start({ ...await partsOf(options), machine });
}

/**
 * Starts a replica of the built-in store, whose peers may be `swle run`. Its clients reach it through
 * its API, so that is served unless `api` or `listen` is false.
 */
export async function startStore(settings: ReplicaSettings): Promise<StoreReplica> {
  settings.signal?.throwIfAborted();
  demand(!("machine" in settings), "the store has its own machine; use startReplica for yours");
  const parts = await partsOf({ ...settings, api: settings.api ?? settings.listen !== false });
  return startEmbedded(parts, (assembly) => new EmbeddedStore(assembly, parts));
}

/** The store is opened last, and is the caller's to close. */
async function partsOf(options: ReplicaSettings): Promise<EmbeddedOptions> {
  const { folder, data = folder, signal } = options;
  const operating = operatingOf(options);
  const { token: folderToken, ...identity } = await identityOf(options);
  const token = options.token === undefined ? folderToken : parseToken(options.token, "`token`");
  demand(data, "a replica must keep its votes on disk; give `data`, a folder for its database");
  const transport = options.transport ?? builtInTransport(identity.cluster, options);
  const store = openStore(data, identity);
  return { ...operating, identity: { ...identity, token }, dir: folder, store, transport, signal };
}

async function identityOf(settings: ReplicaSettings): Promise<ReplicaFolder> {
  const { folder, cluster: given, secretKey } = settings;
  const usage = "give either `folder`, or `cluster` with `secretKey`";
  if (folder !== undefined) {
    demand(given === undefined && secretKey === undefined, usage);
    demand(settings.member === undefined, "a `folder` has its own member.json; leave out `member`");
    return await readReplicaFolder(folder);
  }
  demand(given && secretKey, usage);
  const { cluster, self, publicKey } = checkedIdentity({ cluster: given, secretKey });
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
  { listen }: ReplicaSettings,
): (options: TransportOptions) => Transport {
  if (listen !== false) return (options) => listeningTransport(options, listen);
  demand(
    cluster.transport === "http",
    "`listen: false` needs the HTTP transport; use swle init --transport http",
  );
  return (options) => new HttpTransport({ ...options, openRoute });
}
