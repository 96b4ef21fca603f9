// What a service sees of the replica that it embeds.

import type { ReplicaStatus } from "../../actors/service.ts";
import type { Cluster } from "../../core/cluster.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import type { SwleError } from "../../core/errors.ts";
import type { CommitEvent, ReplicaEvent } from "../../core/events.ts";
import type { CallOptions } from "../../client/batcher.ts";
import type { OperationOf, ResultOf, Signatures, Submit } from "../../client/machine/types.ts";
import type { Proposal } from "../change/mod.ts";
import type { FeedOptions } from "./feed.ts";

/**
 * Hono's own class, which its package documents.
 *
 * @internal
 */
type Hono = import("hono").Hono;

/**
 * The client and its options, which the client's entry point documents.
 *
 * @internal
 */
type MakeClient = (
  options?: import("../../client/settings.ts").ClientOptions<Cluster>,
) => import("../../client/client.ts").Client<Cluster>;

/** Options of one operation. */
export interface SubmitOptions extends CallOptions {
  /** Repeats with the same key and operation, at any replica, run once and get the first answer. */
  readonly idempotencyKey?: string;
}

/** An operation that ran, with its result or the error with which the machine refused it. */
export type Applied<Operation, Result> =
  | { readonly operation: Operation; readonly result: Result; readonly error?: undefined }
  | { readonly operation: Operation; readonly result?: undefined; readonly error: SwleError };

/** A committed block, and what it did. */
export interface Commit<Operation, Result> extends Omit<CommitEvent, "type" | "operations"> {
  /** Its writes, in the order in which they ran. Reads and repeats are left out. */
  readonly writes: readonly Applied<Operation, Result>[];
  /** Whether the replica installed a peer's snapshot in place of the blocks just before it. */
  readonly afterSnapshot: boolean;
}

/** What any running replica has. Promises reject with a `SwleError`, or with an abort's reason. */
export interface BaseReplica extends AsyncDisposable {
  /** Its id in `cluster.replicas`, which is not always its place there. -1 until it is admitted. */
  readonly id: number;
  /** The public description of its cluster, in the epoch that it is in. */
  readonly cluster: Cluster;
  /** Resolves once it has stopped, as it does when it is removed; rejects with the cause if it fails. */
  readonly stopped: Promise<void>;
  /**
   * Puts an approved change into force once its new members have caught up, and returns the cluster
   * after it. Rejects with `invalid` if it can never apply, `rejected` if the members are not ready
   * and nothing was done, and `unavailable` if it may yet apply. It is safe to repeat.
   */
  change(proposal: Proposal, options?: { readonly signal?: AbortSignal }): Promise<Cluster>;
  /** Every event of the given types after this call, until the replica stops. */
  events<Type extends ReplicaEvent["type"]>(
    types: readonly Type[],
    options?: FeedOptions,
  ): AsyncIterableIterator<Extract<ReplicaEvent, { type: Type }>>;
  /** Where it stands. */
  status(): Promise<ReplicaStatus>;
  /** Reputation, exclusions and the coming leaders, as it sees them. */
  election(): Promise<ElectionReport>;
  /** The HTTP transport, to mount where its `peer` URL leads. Needs `listen: false`. */
  peerRoutes(): Hono;
  /** The client API, to mount where its `api` URL leads. Needs a token, which callers present. */
  clientRoutes(): Hono;
  /** Fails unfinished calls with `stopped`, and releases every socket, file and timer. */
  stop(): Promise<void>;
}

/** A replica of a plain machine. */
export interface Replica<Operation, Result> extends BaseReplica {
  /**
   * Orders and runs an operation, and returns its result. Concurrent calls share requests. One that
   * is read-only is linearizable too, and as a rule makes no block.
   */
  submit(operation: Operation, options?: SubmitOptions): Promise<Result>;
  /** Runs a read-only operation on this replica's state, which may be stale. Needs no quorum. */
  readLocal(operation: Operation): Promise<Result>;
  /** Every block that commits after this call, until the replica stops. */
  commits(options?: FeedOptions): AsyncIterableIterator<Commit<Operation, Result>>;
}

/** A replica of a machine from `defineMachine`: a `Replica` with the types of each operation. */
export interface DefinedReplica<Operations extends Signatures> extends BaseReplica {
  /** Orders and runs an operation, and returns its result. A read is linearizable too. */
  readonly submit: Submit<Operations, SubmitOptions>;
  /** Runs a read on this replica's state, which may be stale. Needs no quorum. */
  readonly readLocal: Submit<Operations, never>;
  /** Every block that commits after this call, until the replica stops. */
  commits(
    options?: FeedOptions,
  ): AsyncIterableIterator<Commit<OperationOf<Operations>, ResultOf<Operations>>>;
}

/** A replica of the built-in store. */
export interface StoreReplica extends BaseReplica {
  /** Makes a verifying client of its cluster, with its token. It closes with the replica. */
  readonly client: MakeClient;
}
