import type { Hash } from "./wire/bytes.ts";
import type { Cluster } from "./cluster.ts";
import type { ScoreChange, Tally } from "./election/election.ts";

/** The phases of a view, each named for what the replica is then waiting to finish. */
export type PhaseName = "new-view" | "prepare" | "pre-commit" | "commit" | "decide";

/** A block was committed and its operations have run. Not repeated for the replay at a restart. */
export interface CommitEvent {
  /** Tells the events apart. */
  readonly type: "commit";
  /** The block's place in the chain. */
  readonly height: number;
  /** The view in which it was proposed. */
  readonly view: number;
  /** Who proposed it. */
  readonly leader: number;
  /** Its hash, in hex. */
  readonly hash: Hash;
  /** How many of its operations ran; those of a repeated request do not. */
  readonly operations: number;
  /** The agreed time at which they ran, in milliseconds since 1970. In format 1 it is 0. */
  readonly timeMs: number;
}

/** A valid leader certificate was seen. Its result holds once the block of `view` commits. */
export interface ElectionEvent extends Tally {
  /** Tells the events apart. */
  readonly type: "election";
  /** The view whose proposal carries the certificate. The ballots are from the view before. */
  readonly view: number;
  /** The candidates on each ballot. */
  readonly ballots: readonly { readonly signer: number; readonly candidates: readonly number[] }[];
}

/** The replica entered another epoch. Its views count on from the change's, so a few may recur. */
export interface EpochEvent {
  /** Tells the events apart. */
  readonly type: "epoch";
  /** The cluster as it now is. */
  readonly cluster: Cluster;
  /** This replica's part in it. */
  readonly role: Role;
  /** Whether a restore of the whole cluster began it, and with it a new history. */
  readonly isRestore: boolean;
}

/** A `candidate` waits to be admitted. One that is `removed` hands over, and then stops. */
export type Role = "member" | "candidate" | "removed";

/** How a replica's state differs from that of the others. */
export interface Divergence {
  /** The height of a snapshot in which it does. */
  readonly height: number;
  /** Whether f+1 others agree on another state. If not, too few agree on any. */
  readonly isOutvoted: boolean;
}

/** Something that happened at one replica. Later releases may add types. */
export type ReplicaEvent =
  | CommitEvent
  | ElectionEvent
  | EpochEvent
  | ({ readonly type: "score" } & ScoreChange)
  /** The replica entered a view. `finalized` says whether the LeaderList held its leader by then. */
  | {
    readonly type: "view";
    readonly view: number;
    readonly leader: number;
    readonly finalized: boolean;
  }
  /** A phase began. An idle view has none, a replica that lags skips some, and `fast` has no pre-commit. */
  | { readonly type: "phase"; readonly view: number; readonly phase: PhaseName }
  /** This replica gave up on a view: its timer ran out, the leader is absent, or f+1 others did. */
  | {
    readonly type: "timeout";
    readonly view: number;
    readonly leader: number;
    readonly cause: "timer" | "absent" | "joined";
  }
  /** The replica left a view: on its commit certificate, its timeout certificate, or a later one. */
  | {
    readonly type: "view-end";
    /** For a view that committed: its voting phases. */
    readonly phases?: number;
    readonly view: number;
    readonly leader: number;
    readonly outcome: "committed" | "timeout" | "skipped";
  }
  | {
    readonly type: "peer";
    readonly peer: number;
    readonly state: PeerState;
    readonly reason?: string;
  }
  /** A message was refused. `reason` is one of a few fixed words. */
  | { readonly type: "rejected"; readonly peer: number | null; readonly reason: string }
  | { readonly type: "equivocation"; readonly replica: number; readonly view: number }
  | { readonly type: "snapshot"; readonly height: number; readonly action: "taken" | "installed" }
  /** Its state differs, so it stopped answering; `null` when the others agree with it again. */
  | { readonly type: "divergence"; readonly divergence: Divergence | null }
  /** A later version of the machine has come into force, by this height. */
  | { readonly type: "version"; readonly version: number; readonly height: number }
  /** How much of a peer's snapshot the replica has. It comes now and then during a long fetch. */
  | {
    readonly type: "fetching";
    readonly height: number;
    readonly doneBytes: number;
    readonly totalBytes: number;
  }
  | { readonly type: "disk-sync"; readonly durationMs: number }
  /** Writing failed, so the replica stopped voting; `null` when it works again. */
  | { readonly type: "disk-fault"; readonly message: string | null }
  /** The replica began or ended the wait that follows the loss of its data. */
  | { readonly type: "recovery"; readonly active: boolean }
  /** A request submitted at this replica was answered. `traceparent` is its caller's. */
  | {
    readonly type: "answered";
    readonly view: number;
    readonly latencyMs: number;
    readonly traceparent?: string;
  };

/** `syncing` is alive but unable to lead; `silent` misses heartbeats; `down` has no link. */
export type PeerState = "unknown" | "up" | "syncing" | "silent" | "down";
