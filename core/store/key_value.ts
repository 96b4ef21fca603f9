import { type ConsensusSettings, FORMAT_1_QUOTA_BYTES, quotaOf } from "../cluster.ts";
import type { Rope } from "../ledger/rope.ts";
import type { BlockContext, OperationContext, StateMachine } from "../ledger/state_machine.ts";
import type { Table } from "../ledger/table/table.ts";
import { malformed } from "../wire/bytes.ts";
import { Format1Store } from "./format1/machine.ts";
import { HEAD_VERSION, Store } from "./machine/store.ts";

const NO_BLOCK: BlockContext = { height: 0, timeMs: 0, version: 1 };

/**
 * The built-in application: ordered keys with versions, transactions, expiry and a history of
 * changes, and an append-only log. Until it is configured for format 2, it is that of release 0.1.0.
 */
export class KeyValueMachine implements StateMachine {
  #store: Format1Store | Store = new Format1Store();
  #table?: Table;
  #quotaBytes = FORMAT_1_QUOTA_BYTES;

  /** Takes the table in which format 2 keeps keys and the log. */
  open(table: Table): void {
    this.#table = table;
  }

  /** The first settings of format 2 move all keys and the log into the table. */
  configure(settings: ConsensusSettings): void {
    this.#quotaBytes = quotaOf(settings);
    if (settings.protocol === undefined) return;
    const old = this.#store;
    if (old instanceof Store) return old.setQuota(this.#quotaBytes);
    const store = this.#newStore();
    store.adopt(old.keys(), old.logEntries());
    this.#store = store;
  }

  /** Removes a bounded share of the keys that have expired, and of what has been trimmed. */
  onBlock(context: BlockContext): void {
    if (this.#store instanceof Store) this.#store.onBlock(context);
  }

  /** When the next key expires; or at once, while there is more to remove. */
  wakeAtMs(): number | undefined {
    return this.#store instanceof Store ? this.#store.wakeAtMs() : undefined;
  }

  /** Runs one operation, or throws a `SwleError` and changes nothing. */
  apply(operation: Uint8Array, context: OperationContext = NO_BLOCK): Uint8Array | Rope {
    return this.#store.apply(operation, context);
  }

  /** Whether `operation` only reads. */
  isReadOnly(operation: Uint8Array): boolean {
    return this.#store.isReadOnly(operation);
  }

  /** What the store counts against its quota, and that quota. */
  usage(): { stateBytes: number; quotaBytes: number } {
    return { stateBytes: this.#store.stateBytes, quotaBytes: this.#quotaBytes };
  }

  /** The state now, apart from the table. */
  snapshot(): Iterable<Uint8Array> {
    return this.#store.snapshot();
  }

  /** Replaces the state. If a piece is malformed it throws, and the old state stays. */
  restore(pieces: Iterable<Uint8Array>): void {
    const rest = Iterator.from(pieces);
    const first: Uint8Array | undefined = rest.next().value;
    if (first?.[0] === HEAD_VERSION) {
      const store = this.#newStore(first);
      if (!rest.next().done) malformed("unknown item in a snapshot");
      this.#store = store;
    } else {
      const store = new Format1Store();
      if (first) store.restore([[first], rest].values().flatMap((some) => some));
      this.#store = store;
    }
  }

  #newStore(head?: Uint8Array): Store {
    if (!this.#table) throw new Error("the store has no table; pass `open` on to it");
    const store = new Store(this.#table, head);
    store.setQuota(this.#quotaBytes);
    return store;
  }
}
