import { SwleError } from "../../errors.ts";
import type { BlockContext, OperationContext } from "../../ledger/state_machine.ts";
import type { Table } from "../../ledger/table/table.ts";
import { MIB } from "../../limits.ts";
import { decodeWhole, EMPTY, malformed, Reader, utf8, Writer } from "../../wire/bytes.ts";
import { transientBytes } from "../../wire/slab.ts";
import { checkKeyed, checkKeyOnly, stepOf, sumOf } from "../keyed.ts";
import { fullKey } from "../keys.ts";
import { checkValueLength, KEY_OFFSET, OperationKind, PAGE_BYTES } from "../operations.ts";
import { EventKind } from "../queries.ts";
import { readTransaction } from "../transactions.ts";
import { Meter, ROW_COST } from "./meter.ts";
import * as reading from "./reading.ts";
import { isLive } from "./records.ts";
import { type Edit, State } from "./state.ts";
import { transact } from "./transact.ts";

/** The first byte of the snapshot's one piece, which holds counters and the open segments. */
export const HEAD_VERSION = 2;

// All of these decide results or state, so they are the same at every replica.
const BLOCK_READ_COST = 16 * MIB;
const QUERY_READ_COST = 6 * MIB;
/** The checks and writes of a block's large transactions. */
const BLOCK_TRANSACTION_ROWS = 16_384;
/** A transaction with no more checks and writes than this is never refused as busy. */
const SMALL_TRANSACTION_ROWS = 8;
const EXPIRIES_PER_BLOCK = 1000;
const HISTORY_SHARE_OF_QUOTA = 1 / 128;
const [MIN_HISTORY_BYTES, MAX_HISTORY_BYTES] = [MIB, 64 * MIB];
/** The history grows to so many times its size before it is cut back, which takes a scan. */
const HISTORY_SLACK = 17 / 16;
/** The most that the length before an entry of the log takes. */
const ENTRY_LENGTH_BYTES = 3;
/** Leaves the log more indexes than it can ever use. */
const MAX_SKIP_INDEX = 2 ** 52;

const QUERIES: Partial<Record<number, (at: reading.Reading, reader: Reader) => Uint8Array>> = {
  [OperationKind.readLog]: reading.readLog,
  [OperationKind.getEntry]: reading.getEntry,
  [OperationKind.list]: reading.list,
  [OperationKind.changes]: reading.changes,
  [OperationKind.usage]: reading.usage,
};

/** The store of format 2. */
export class Store {
  readonly #state: State;
  #blockReads = new Meter(BLOCK_READ_COST);
  #blockRows = new Meter(BLOCK_TRANSACTION_ROWS);
  /** Reads outside a block differ between replicas, so they must not draw on its meter. */
  #query?: { readonly context: OperationContext; readonly meter: Meter };

  /** With the `head` of a snapshot, the table must hold the rest of it. */
  constructor(table: Table, head?: Uint8Array) {
    this.#state = new State(table);
    if (head) decodeWhole(head.subarray(1), (reader) => this.#parts.map((it) => it.load(reader)));
  }

  get stateBytes(): number {
    return this.#state.bytes;
  }

  setQuota(bytes: number): void {
    this.#state.quotaBytes = bytes;
  }

  /** Takes over the state of format 1. Its keys get version 1, and the history begins after that. */
  adopt(keys: Iterable<[Uint8Array, Uint8Array]>, logEntries: Iterable<Uint8Array>): void {
    const { records, log, history } = this.#state;
    for (const [key, value] of keys) {
      records.set(fullKey(EMPTY, key), undefined, { expiresAtMs: 0, tag: 0, value }, 1);
    }
    if (records.count > 0) history.restartAt(1);
    for (const entry of logEntries) log.append(entry);
  }

  onBlock({ timeMs }: BlockContext): void {
    const { records, log, history, quotaBytes } = this.#state;
    this.#blockReads = new Meter(BLOCK_READ_COST);
    this.#blockRows = new Meter(BLOCK_TRANSACTION_ROWS);
    if (records.nextExpiryMs <= timeMs) this.#expire(timeMs);
    const share = quotaBytes * HISTORY_SHARE_OF_QUOTA;
    const historyBytes = Math.min(Math.max(share, MIN_HISTORY_BYTES), MAX_HISTORY_BYTES);
    if (history.bytes > historyBytes * HISTORY_SLACK) history.shrinkTo(historyBytes);
    history.sweep();
    log.sweep();
  }

  wakeAtMs(): number | undefined {
    const { records: { nextExpiryMs }, log } = this.#state;
    if (log.needsSweep) return 0;
    return nextExpiryMs === Infinity ? undefined : nextExpiryMs;
  }

  apply(operation: Uint8Array, context: OperationContext): Uint8Array {
    switch (operation[0]) {
      case OperationKind.put:
        this.#put(operation);
        return EMPTY;
      case OperationKind.versionedPut:
        return numberResult(this.#put(operation));
      case OperationKind.get:
        return reading.get(this.#reading(context), plainKey(operation, checkKeyOnly(operation)));
      case OperationKind.delete:
        return this.#delete(operation, context);
      case OperationKind.increment:
        return this.#increment(operation, context);
      case OperationKind.append:
        return this.#append(operation.subarray(1));
      case OperationKind.transaction:
        return this.#transact(operation.subarray(1), context);
      case OperationKind.trimLog:
        return this.#trimLog(operation.subarray(1));
    }
    const query = QUERIES[operation[0]!] ?? malformed("the store has no such operation");
    return query(this.#reading(context), new Reader(operation.subarray(1)));
  }

  isReadOnly(operation: Uint8Array): boolean {
    return operation[0] === OperationKind.get || QUERIES[operation[0]!] !== undefined;
  }

  snapshot(): Uint8Array[] {
    const head = new Writer().byte(HEAD_VERSION);
    for (const part of this.#parts) part.save(head);
    return [head.finish()];
  }

  get #parts(): (State["records"] | State["log"])[] {
    return [this.#state.records, this.#state.log, this.#state.history];
  }

  #reading(context: OperationContext): reading.Reading {
    if (context.isLocal && this.#query?.context !== context) {
      this.#query = { context, meter: new Meter(QUERY_READ_COST) };
    }
    const meter = context.isLocal ? this.#query!.meter : this.#blockReads;
    return { state: this.#state, meter, timeMs: context.timeMs };
  }

  #put(operation: Uint8Array): number {
    const end = checkKeyed(operation);
    const key = plainKey(operation, end);
    const next = { expiresAtMs: 0, tag: 0, value: operation.subarray(end) };
    return this.#state.commit([{ key, old: this.#state.records.find(key), next }]);
  }

  #delete(operation: Uint8Array, { timeMs }: BlockContext): Uint8Array {
    const key = plainKey(operation, checkKeyOnly(operation));
    const old = this.#state.records.find(key);
    const wasLive = !!old && isLive(old, timeMs);
    if (wasLive) this.#state.commit([{ key, old }]);
    return Uint8Array.of(wasLive ? 1 : 0);
  }

  /** The key keeps its expiry, so that it can count within a window of time. */
  #increment(operation: Uint8Array, { timeMs }: BlockContext): Uint8Array {
    const end = checkKeyed(operation);
    const step = stepOf(operation, end);
    const key = plainKey(operation, end);
    const old = this.#state.records.find(key);
    const live = old && isLive(old, timeMs) ? old : undefined;
    const value = utf8(sumOf(live?.value, step));
    const next = { expiresAtMs: live?.expiresAtMs ?? 0, tag: live?.tag ?? 0, value };
    this.#state.commit([{ key, old, next }]);
    return value;
  }

  #append(entry: Uint8Array): Uint8Array {
    checkValueLength(entry.length);
    this.#state.checkRoom(entry.length + ENTRY_LENGTH_BYTES);
    return numberResult(this.#state.log.append(entry));
  }

  #transact(fields: Uint8Array, { timeMs }: BlockContext): Uint8Array {
    const transaction = decodeWhole(fields, (reader) => readTransaction(reader, timeMs));
    const rows = transaction.checks.length + transaction.writes.length;
    if (rows > SMALL_TRANSACTION_ROWS) this.#blockRows.admit(rows);
    return transact(this.#state, transaction, timeMs);
  }

  #trimLog(fields: Uint8Array): Uint8Array {
    const { log } = this.#state;
    const [before, maySkip] = decodeWhole(fields, (it) => [it.uint(), it.flag()] as const);
    if (before > log.length && !(maySkip && before <= MAX_SKIP_INDEX)) {
      const message = `index ${before} is past the end of the log`;
      throw new SwleError("invalid", `${message}; give ${log.length} to drop every entry`);
    }
    this.#blockReads.admit(ROW_COST);
    log.trim(before, this.#blockReads);
    return numberResult(log.first);
  }

  #expire(timeMs: number): void {
    const { records } = this.#state;
    const keys: Uint8Array[] = [];
    let bytes = 0;
    for (const key of records.expired(timeMs)) {
      if (keys.push(key) === EXPIRIES_PER_BLOCK || (bytes += key.length) > PAGE_BYTES) break;
    }
    this.#state.commit(
      keys.map((key): Edit => ({ key, old: records.find(key) })),
      EventKind.expire,
    );
  }
}

function plainKey(operation: Uint8Array, end: number): Uint8Array {
  const key = transientBytes(1 + end - KEY_OFFSET);
  for (let i = KEY_OFFSET; i < end; i++) key[1 + i - KEY_OFFSET] = operation[i]!;
  return key;
}

function numberResult(number: number): Uint8Array {
  return new Writer(transientBytes(8)).uint(number).finish();
}
