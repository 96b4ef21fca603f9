import type { Block } from "../wire/block.ts";
import type { ElectionNotice, FinalizedView } from "../election/election.ts";
import type { SwleError } from "../errors.ts";
import type { Hash } from "../wire/bytes.ts";
import type { ReplicaEvent } from "../events.ts";
import type { Manifest } from "../ledger/manifest.ts";
import type { Message, Query, StateDigest } from "../wire/messages.ts";
import type { VoteKind } from "../wire/kinds.ts";
import type { Write } from "../writes.ts";

export type TimerName =
  | "tick"
  | "view"
  | "new-view"
  | "nudge"
  | "stragglers"
  | "reads"
  | "offers"
  | "fetch"
  | "snapshot";

/** What the protocol tells the election. `enter` and `ballot` are answered by later inputs. */
export type ElectionCall =
  | ElectionNotice
  | { readonly type: "enter"; readonly view: number }
  | {
    readonly type: "ballot";
    readonly view: number;
    /** The kind of the vote that it will ride on. */
    readonly carrier: VoteKind;
    readonly assuming?: FinalizedView;
  };

export type LedgerCall =
  | { readonly type: "apply"; readonly blocks: readonly Block[] }
  | { readonly type: "install"; readonly manifest: Manifest; readonly chunks: Uint8Array[] }
  /** What the member of that id says of its state. */
  | { readonly type: "digest"; readonly id: number; readonly state: StateDigest }
  /** The reads up to that serial number may run on the state as it now is, or else need a block. */
  | { readonly type: "readable"; readonly serial: number; readonly isConfirmed: boolean }
  /** The request of that digest has left the pool without a commit. */
  | {
    readonly type: "refuse";
    readonly id: Hash;
    readonly variant: Hash;
    readonly error: SwleError;
  };

export type Effect =
  /** Queues a write. It may wait a little for company, unless a `sync` follows. */
  | { readonly type: "write"; readonly write: Write }
  /** All writes so far must be on disk before any later `durable` message leaves. */
  | { readonly type: "sync" }
  | {
    readonly type: "send";
    /** May be the replica itself: its own vote counts only once it is on disk. */
    readonly to: number | "peers";
    readonly message: Message;
    readonly durable: boolean;
  }
  /** Sends a message that is encoded already. */
  | { readonly type: "transmit"; readonly to: number; readonly bytes: Uint8Array }
  /** Replaces the timer of that name; `undefined` cancels it. */
  | { readonly type: "timer"; readonly name: TimerName; readonly delayMs: number | undefined }
  | { readonly type: "election"; readonly call: ElectionCall }
  | { readonly type: "ledger"; readonly call: LedgerCall }
  /** Has a peer's question answered, by `held` or from the store. An `answer` input follows. */
  | {
    readonly type: "serve";
    readonly peer: number;
    readonly query: Query;
    readonly held?: Message;
  }
  /** The guests are others now. */
  | { readonly type: "guests" }
  /** The change that this replica sponsored has been given up. */
  | { readonly type: "change-refused"; readonly error: SwleError }
  /** The epoch is over, as this transition proves. No later effect of this core may be carried out. */
  | { readonly type: "end"; readonly transition: Uint8Array }
  | { readonly type: "event"; readonly event: ReplicaEvent };

/** Collects, in order, what the core wants done after one input. */
export class Effects {
  /** When the input came, on a clock that never runs backwards. */
  nowMs = 0;
  /** What the message in hand has cost to no purpose, beyond its size. See `Tolerance`. */
  wastedPoints: number | undefined;
  #list: Effect[] = [];

  add(effect: Effect): void {
    this.#list.push(effect);
  }

  write(write: Write): void {
    this.add({ type: "write", write });
  }

  /** For a message that holds no new signature of ours. */
  send(to: number | "peers", message: Message): void {
    this.add({ type: "send", to, message, durable: false });
  }

  /** For a message that holds a vote of ours. */
  sendVote(to: number | "peers", message: Message): void {
    this.add({ type: "send", to, message, durable: true });
  }

  timer(name: TimerName, delayMs: number | undefined): void {
    this.add({ type: "timer", name, delayMs });
  }

  tell(call: ElectionCall): void {
    this.add({ type: "election", call });
  }

  emit(event: ReplicaEvent): void {
    this.add({ type: "event", event });
  }

  /** `points` is 0 for what a correct peer may send any amount of. */
  reject(peer: number, reason: string, points = 1): void {
    this.emit({ type: "rejected", peer, reason });
    this.waste(points);
  }

  /** For a message that was of no use, though a correct peer may send a few. */
  waste(points = 0): void {
    this.wastedPoints = (this.wastedPoints ?? 0) + points;
  }

  take(): Effect[] {
    const list = this.#list;
    this.#list = [];
    return list;
  }
}
