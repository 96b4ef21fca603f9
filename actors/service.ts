// What the client API, the dashboard and telemetry may ask of a running replica.

import type { Hash } from "../core/wire/bytes.ts";
import type { Cluster, ProtocolName } from "../core/cluster.ts";
import type { Committee } from "../core/committee.ts";
import type { ElectionReport } from "../core/election/election.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import type { Divergence, PeerState, ReplicaEvent, Role } from "../core/events.ts";
import type { Equivocation } from "../core/wire/evidence.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { CommittedBlock } from "./storage/store.ts";

/** Another replica, as this one sees it. */
export interface PeerStatus {
  /** Its id. */
  readonly id: number;
  /** Whether it is heard from, and able to lead. */
  readonly state: PeerState;
  /** Why its link is down. */
  readonly reason?: string;
  /** The view in its last heartbeat. */
  readonly view: number;
  /** The height in its last heartbeat. */
  readonly height: number;
}

/** The id of a replica that has yet to be admitted. */
export const NO_ID = -1;

/** Where a replica stands. */
export interface ReplicaStatus {
  /** Its id, or -1 until it is admitted. */
  readonly id: number;
  /** Its part in the cluster. */
  readonly role: Role;
  /** See `Cluster.identity`. */
  readonly identity: Hash;
  /** See `Cluster.history`. */
  readonly history: Hash;
  /** The epoch that it is in. */
  readonly epoch: number;
  /** The ids of that epoch's members. */
  readonly members: readonly number[];
  /** The voting protocol. */
  readonly protocol: ProtocolName;
  /** The view that it is in. */
  readonly view: number;
  /** The height of its last committed block. */
  readonly height: number;
  /** That block's hash, in hex. */
  readonly head: Hash;
  /** The leader of `view`. */
  readonly leader: number;
  /** The election policy. */
  readonly election: string;
  /** Views that ended in a timeout certificate since it started. */
  readonly timeouts: number;
  /** The other replicas. */
  readonly peers: readonly PeerStatus[];
  /** Whether it is caught up and in touch with a quorum. */
  readonly ready: boolean;
  /** Why it is not ready. */
  readonly problem?: string;
  /** The version of the machine that is in force, and the highest that this replica has. */
  readonly machine: { readonly version: number; readonly supported: number };
  /** How its state differs from that of the others, if it does. It then answers nothing. */
  readonly divergence?: Divergence;
  /** Requests that wait for a block. */
  readonly pendingRequests: number;
  /** Replicas against which it holds proof of equivocation. */
  readonly equivocators: readonly number[];
  /** What the built-in store holds, as its quota counts it. Other machines have none. */
  readonly stateBytes?: number;
  /** The most that the built-in store may hold. */
  readonly quotaBytes?: number;
}

export interface WaitOptions {
  readonly signal?: AbortSignal;
  readonly traceparent?: string;
}

/** Promises reject with a `SwleError`; with `stopped` once the replica has stopped. */
export interface ReplicaService {
  /** These three change with the epoch. All that a service says names members by id, not by seat. */
  readonly id: number;
  readonly committee: Committee;
  readonly cluster: Cluster;
  /** Every epoch so far; `undefined` while the replica is still fetching them. */
  readonly lineage: Lineage | undefined;
  /** The highest height known to be committed, as an anchor for new requests. */
  readonly height: number;
  /**
   * Orders and runs a request, unless it has run already. Rejects with `unauthorized`, `too_large`,
   * `overloaded`, `invalid` (an idempotency key reused for other operations) or `unavailable`.
   */
  submit(request: Request, options?: WaitOptions): Promise<Answer>;
  /** Makes a request of `operations`, and submits it. */
  execute(
    operations: readonly Uint8Array[],
    options?: WaitOptions & { readonly idempotencyKey?: string },
  ): Promise<Answer>;
  /**
   * Runs read-only operations at one linearizable moment, with no block, and returns what
   * `decodeResults` takes. `undefined` if no quorum confirms that moment soon.
   */
  query(operations: readonly Uint8Array[], options?: WaitOptions): Promise<Uint8Array | undefined>;
  /** `query`, and then `execute` if need be. */
  read(operations: readonly Uint8Array[], options?: WaitOptions): Promise<Uint8Array>;
  /**
   * Puts a change, from `encodeChange`, into force once its new members have caught up. Returns the
   * cluster after it, also if it was in force already. Rejects with `invalid` if it can never apply,
   * `rejected` if the members are not ready and nothing was done, and `unavailable` if it may yet.
   */
  change(bytes: Uint8Array, options?: WaitOptions): Promise<Cluster>;
  /** Waits for the answer to a request that was submitted elsewhere. */
  watch(id: Hash, options?: WaitOptions): Promise<Answer>;
  /** Runs a read-only operation on this replica's state, which may be stale. */
  readLocal(operation: Uint8Array): Promise<Uint8Array>;
  status(): Promise<ReplicaStatus>;
  election(): Promise<ElectionReport>;
  /** Its header and its certificate name seats: see `lineage.at(height)`. */
  block(height: number): Promise<CommittedBlock | undefined>;
  evidence(): Promise<Equivocation[]>;
  /** Waiting messages, by actor. */
  mailboxDepths(): Record<string, number>;
  /** Listeners run inside the actors, so they must be quick. Returns a way to unsubscribe. */
  subscribe(listener: (event: ReplicaEvent) => void): () => void;
}
