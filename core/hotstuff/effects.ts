import type { Block } from "../wire/block.ts";
import type { ElectionNotice, FinalizedView } from "../election/election.ts";
import type { ReplicaEvent } from "../events.ts";
import type { Manifest } from "../ledger/manifest.ts";
import type { Message, Query } from "../wire/messages.ts";
import type { Kind } from "../wire/statement.ts";
import type { Write } from "../writes.ts";

export type TimerName = "tick" | "view" | "new-view" | "nudge" | "fetch" | "snapshot";

/** The kinds of vote that a ballot can ride on. */
export type Carrier = typeof Kind.commit | typeof Kind.timeout | typeof Kind.newView;

/** What the protocol tells the election. `enter` and `ballot` are answered by later inputs. */
export type ElectionCall =
  | ElectionNotice
  | { readonly type: "enter"; readonly view: number }
  | {
    readonly type: "ballot";
    readonly view: number;
    readonly carrier: Carrier;
    readonly assuming?: FinalizedView;
  };

export type LedgerCall =
  | { readonly type: "apply"; readonly blocks: readonly Block[] }
  | { readonly type: "install"; readonly manifest: Manifest; readonly chunks: Uint8Array[] };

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
  /** Replaces the timer of that name; `undefined` cancels it. */
  | { readonly type: "timer"; readonly name: TimerName; readonly delayMs: number | undefined }
  | { readonly type: "election"; readonly call: ElectionCall }
  | { readonly type: "ledger"; readonly call: LedgerCall }
  /** Passes a peer's question to the owner of the store, with the block if it is at hand. */
  | { readonly type: "serve"; readonly peer: number; readonly query: Query; readonly block?: Block }
  | { readonly type: "event"; readonly event: ReplicaEvent };

/** Collects, in order, what the core wants done after one input. */
export class Effects {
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

  reject(peer: number, reason: string): void {
    this.emit({ type: "rejected", peer, reason });
  }

  take(): Effect[] {
    const list = this.#list;
    this.#list = [];
    return list;
  }
}
