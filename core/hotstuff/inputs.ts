// What a consensus core is made from, and what it is told.

import type { Member } from "../cluster.ts";
import type { Committee } from "../committee.ts";
import type { Ballot, ElectionRules, Expectation } from "../election/election.ts";
import type { VerifyKey } from "../epochs/native.ts";
import type { Divergence } from "../events.ts";
import type { Admission } from "../ledger/admission.ts";
import type { Shelf } from "../ledger/table/shelf.ts";
import type { Block, Header } from "../wire/block.ts";
import type { Certificate } from "../wire/certificate.ts";
import type { VoteKind } from "../wire/kinds.ts";
import type { Message, Query, StateDigest } from "../wire/messages.ts";
import type { Signer } from "../wire/signer.ts";
import type { TimerName } from "./effects.ts";

/** What a replica finds on its disk. */
export interface DurableState {
  /** See `recordFor`. */
  readonly safety: Uint8Array | undefined;
  /** The last committed block, if any, and its commit certificate, if it has one. */
  readonly head: Header | undefined;
  readonly proof: Certificate | undefined;
  readonly pending: readonly Block[];
  /** Their ids. */
  readonly equivocators: readonly number[];
  /** Where the packs of a snapshot go as they are fetched. */
  readonly shelf: Shelf;
}

export interface ConsensusOptions {
  readonly committee: Committee;
  /** Its seat. A guest, which only catches up, has seat n. */
  readonly self: number;
  readonly signer: Signer;
  readonly verifyKey: VerifyKey;
  readonly members: readonly Member[];
  /** The block of the change that began the epoch. */
  readonly startBlock?: Block;
  readonly rules: ElectionRules;
  readonly admit: Admission;
  /** The time of day, in milliseconds since 1970. Neither safety nor progress depends on it. */
  readClock(): number;
  /** The highest version of the machine that this replica has. */
  readonly machineVersion: number;
  readonly durable: DurableState;
  /** A safe integer that differs at each start. */
  readonly nonce: number;
}

/** What the ledger has come to, as far as others need to know. */
export interface LedgerReport {
  /** The version of the machine that is in force. */
  readonly version: number;
  /** The agreed time at which it wants a block. */
  readonly wakeAtMs?: number;
  readonly state?: StateDigest;
  readonly divergence?: Divergence;
}

export type Input =
  | { readonly type: "start" }
  | { readonly type: "ledger"; readonly report: LedgerReport }
  /** What a peer sent. */
  | { readonly type: "bytes"; readonly from: number; readonly bytes: Uint8Array }
  /** The outcome of a `serve` effect. */
  | {
    readonly type: "answer";
    readonly peer: number;
    readonly query: Query;
    readonly bytes: Uint8Array | undefined;
  }
  | { readonly type: "message"; readonly from: number; readonly message: Message }
  /** The reads up to this serial number wait for a `readable` call. */
  | { readonly type: "read"; readonly serial: number }
  /** The member was up when the epoch before ended. */
  | { readonly type: "present"; readonly peer: number }
  /** Nobody waits any more for the change that this replica sponsors. */
  | { readonly type: "withdraw" }
  | { readonly type: "timer"; readonly name: TimerName }
  | { readonly type: "link"; readonly peer: number; readonly up: boolean; readonly reason?: string }
  /** The election's answer to `enter`. */
  | {
    readonly type: "leader";
    readonly view: number;
    readonly leader: number;
    readonly finalized: boolean;
    readonly expected?: Expectation;
  }
  /** The election's answer to `ballot`. */
  | {
    readonly type: "ballot";
    readonly view: number;
    readonly carrier: VoteKind;
    readonly ballot: Ballot;
  };
