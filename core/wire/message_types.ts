// The messages between replicas.

import type { Header } from "./block.ts";
import type { Hash } from "./bytes.ts";
import type { Certificate } from "./certificate.ts";
import type { Pulse, Timestamp } from "./pulse.ts";
import type { Vote } from "./vote.ts";

/** The certificates that show where a replica stands. Whoever is behind catches up by them. */
export interface Progress {
  /** The commit or timeout certificate of the view before the sender's, if its epoch has one. */
  readonly entry?: Certificate;
  /** The highest quorum certificate that the sender knows. None before the first. */
  readonly high?: Certificate;
}

/** A block for the prepare phase. It extends the block that `high` certifies. */
export interface Proposal extends Progress {
  readonly type: "proposal";
  readonly header: Header;
  /** Its requests travelled ahead of it. */
  readonly digests: readonly Hash[];
  /** The signature of the leader's own prepare vote. */
  readonly signature: Uint8Array;
  /** The ballot of that vote, under the fast protocol. */
  readonly ballot?: Uint8Array;
  /** The leader certificate. Left out when the votes of `entry` are one, as they usually are. */
  readonly ballots?: readonly Vote[];
  /** What the first digest names, if the block begins with one. No pool holds it. */
  readonly timestamp?: Timestamp;
}

export interface Heartbeat {
  readonly type: "heartbeat";
  readonly view: number;
  /** The height of the sender's chain. */
  readonly height: number;
  /** The sender cannot lead yet. */
  readonly syncing: boolean;
  /** These two are left out in format 1. */
  readonly pulse?: Pulse;
  readonly state?: StateDigest;
}

/** The hash of the manifest of a replica's snapshot at a height. */
export interface StateDigest {
  readonly height: number;
  readonly hash: Hash;
}

/** A committed block in a sync answer. Headers run on past the last body, to reach a proof. */
export interface SyncEntry {
  readonly header: Header;
  readonly body?: Uint8Array;
  readonly proof?: Certificate;
}

/** A piece of a long message. With a `totalBytes` of 0 it only asks for an acknowledgement. */
export interface Part {
  readonly type: "part";
  /** Names it in the acknowledgement. */
  readonly mark: number;
  /** Each lane carries one message at a time, which `transfer` names. */
  readonly lane: number;
  readonly transfer: number;
  readonly totalBytes: number;
  readonly offset: number;
  readonly bytes: Uint8Array;
}

/** A large request that the sender's client submitted. */
export interface Offer {
  readonly digest: Hash;
  readonly sizeBytes: number;
  /** Every replica holds it, or has had time to fetch it. */
  readonly spread: boolean;
}

/** Questions whose answers may be large. */
export type Query =
  | { readonly type: "get-block"; readonly height: number; readonly hash: Hash }
  /** Asks for the requests at these places of a block, in ascending order. */
  | {
    readonly type: "get-rest";
    readonly height: number;
    readonly hash: Hash;
    readonly indexes: readonly number[];
  }
  | { readonly type: "get-chain"; readonly fromHeight: number }
  | { readonly type: "get-request"; readonly hash: Hash }
  | { readonly type: "get-manifests" }
  | { readonly type: "get-chunk"; readonly hash: Hash };

/** A restored member's signature on a new history, which is made of these nonces. */
export interface Consent {
  readonly epoch: number;
  readonly nonces: readonly { readonly id: number; readonly nonce: Hash }[];
  readonly signature: Uint8Array;
}

/** What passes between replicas whatever their epochs. All other messages count within one. */
export type Notice =
  /** Where the sender stands. */
  | { readonly type: "epoch"; readonly epoch: number; readonly history: Hash }
  /** Asks for the first transition into a later epoch than this. */
  | { readonly type: "get-epoch"; readonly after: number }
  | { readonly type: "transition"; readonly bytes: Uint8Array }
  /** From a member that was restored with the whole cluster. `plan` names its data and members. */
  | {
    readonly type: "restored";
    readonly plan: Hash;
    readonly nonce: Hash;
    readonly epoch: number;
    readonly consent?: Consent;
  };

export type Message =
  | Notice
  /** An approved change. `isDue` says that its members are ready. */
  | { readonly type: "change"; readonly bytes: Uint8Array; readonly isDue: boolean }
  /** Asks for the highest block that the receiver has voted for, on behalf of reads. */
  | { readonly type: "get-height"; readonly round: number }
  | { readonly type: "height"; readonly round: number; readonly height: number }
  | Proposal
  | Heartbeat
  | Query
  | Part
  /** `receivedBytes` is how much of the part's message has arrived without a gap. */
  | { readonly type: "ack"; readonly mark: number; readonly receivedBytes?: number }
  | { readonly type: "offer"; readonly offers: readonly Offer[] }
  /** Asks which of these requests the receiver has. The sender does not offer them. */
  | { readonly type: "inquiry"; readonly digests: readonly Hash[] }
  /** The sender has these requests. */
  | { readonly type: "holding"; readonly digests: readonly Hash[] }
  /** The sender does not admit this request, and would vote for no block with it. */
  | { readonly type: "refused"; readonly digest: Hash }
  | { readonly type: "vote"; readonly vote: Vote }
  /** Opens the next phase, or decides; also the answer to a replica that is behind. */
  | { readonly type: "certificate"; readonly certificate: Certificate }
  /** To the leader of a view just entered, with the sender's ballot from the view before. */
  | Progress & { readonly type: "new-view"; readonly vote: Vote }
  /** `prepare` is the vote that a timeout of the fast protocol reports. */
  | Progress & { readonly type: "timeout"; readonly vote: Vote; readonly prepare?: Vote }
  /** `urgent` says that the sender is about to time out over it, so it must not be filtered. */
  | { readonly type: "request"; readonly bytes: Uint8Array; readonly urgent: boolean }
  | { readonly type: "block"; readonly header: Header; readonly body: Uint8Array }
  /** The answer to `get-rest`: a body of just those requests. */
  | { readonly type: "rest"; readonly hash: Hash; readonly body: Uint8Array }
  | { readonly type: "chain"; readonly entries: readonly SyncEntry[] }
  /** The blocks asked for are gone; a snapshot is needed. */
  | { readonly type: "pruned" }
  | { readonly type: "manifests"; readonly manifests: readonly Uint8Array[] }
  | { readonly type: "chunk"; readonly bytes: Uint8Array }
  /** From a replica that lost its data. The nonce tells fresh answers from old ones. */
  | { readonly type: "probe"; readonly nonce: number }
  | Progress & { readonly type: "standing"; readonly nonce: number; readonly probing: boolean };

export type MessageOf<T extends Message["type"]> = Extract<Message, { type: T }>;
