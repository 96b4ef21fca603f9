import type { Table } from "../../ledger/table/table.ts";
import { EMPTY, Reader, Writer } from "../../wire/bytes.ts";
import type { Span } from "../keys.ts";
import { AFTER_NUMBER, Area, numberedRow, numberOf, row } from "./layout.ts";

/** A longer value lies apart, so that a check, a delete or an overwrite never reads it. */
const MAX_SHORT_BYTES = 512;
/** What a row of the table is taken to need beyond its key and its value. */
const ROW_OVERHEAD_BYTES = 32;

/** What a write gives a key. */
export interface Contents {
  /** 0 for never. */
  readonly expiresAtMs: number;
  readonly tag: number;
  readonly value: Uint8Array;
}

/** A key as the table has it, expired or not. */
export interface KeyRecord extends Contents {
  readonly version: number;
  /** The length of the value. If that is long, `value` is empty. */
  readonly length: number;
}

export function isLong(length: number): boolean {
  return length > MAX_SHORT_BYTES;
}

export function isLive({ expiresAtMs }: Contents, timeMs: number): boolean {
  return expiresAtMs === 0 || expiresAtMs > timeMs;
}

function costOf(key: Uint8Array, length: number, expiresAtMs: number): number {
  const rows = 1 + Number(isLong(length)) + Number(expiresAtMs > 0);
  return rows * (key.length + ROW_OVERHEAD_BYTES) + length;
}

/** How many more bytes count against the quota once `next` has replaced `old`. */
export function growthOf(key: Uint8Array, old?: KeyRecord, next?: Contents): number {
  return (next ? costOf(key, next.value.length, next.expiresAtMs) : 0) -
    (old ? costOf(key, old.length, old.expiresAtMs) : 0);
}

function decodeRecord(bytes: Uint8Array): KeyRecord {
  const reader = new Reader(bytes);
  const version = reader.uint();
  const expiresAtMs = reader.uint();
  const tag = reader.byte();
  const length = reader.uint();
  return { version, expiresAtMs, tag, length, value: reader.raw(reader.remaining) };
}

/** The keys of all spaces, by full key, and an index of those that expire. */
export class Records {
  #count = 0;
  #bytes = 0;
  /** No key expires earlier. It spares scans, and is no part of the state. */
  #earliestMs = 0;
  #isEarliestExact = false;
  readonly #room = new Uint8Array(MAX_SHORT_BYTES + 32);

  constructor(private readonly table: Table) {}

  get count(): number {
    return this.#count;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** `Infinity` if no key expires. */
  get nextExpiryMs(): number {
    if (!this.#isEarliestExact) {
      const start = numberedRow(Area.expiry, this.#earliestMs);
      const [first] = this.table.scan({ start, end: row(Area.expiry + 1) });
      this.#earliestMs = first ? numberOf(first[0]) : Infinity;
      this.#isEarliestExact = true;
    }
    return this.#earliestMs;
  }

  find(key: Uint8Array): KeyRecord | undefined {
    const bytes = this.table.get(row(Area.record, key));
    return bytes && decodeRecord(bytes);
  }

  valueOf(key: Uint8Array, { length, value }: KeyRecord): Uint8Array {
    return isLong(length) ? this.table.get(row(Area.value, key))! : value;
  }

  *scan({ start, end }: Span, reverse: boolean): Generator<[key: Uint8Array, KeyRecord]> {
    const range = { start: row(Area.record, start), end: row(Area.record, end), reverse };
    for (const [key, bytes] of this.table.scan(range)) yield [key.subarray(1), decodeRecord(bytes)];
  }

  /** The keys whose time has come, the earliest first. */
  *expired(timeMs: number): Generator<Uint8Array> {
    if (this.nextExpiryMs > timeMs) return;
    const [start, end] = [this.nextExpiryMs, timeMs + 1].map((it) => numberedRow(Area.expiry, it));
    for (const [key] of this.table.scan({ start, end })) yield key.subarray(AFTER_NUMBER);
  }

  /** `old` is what `find` gave. */
  set(key: Uint8Array, old: KeyRecord | undefined, next: Contents, version: number): void {
    const { expiresAtMs, tag, value } = next;
    if (old) this.#release(key, old);
    else this.#count++;
    this.#bytes += growthOf(key, old, next);
    const record = new Writer(this.#room).uint(version).uint(expiresAtMs).byte(tag);
    record.uint(value.length);
    if (isLong(value.length)) this.table.set(row(Area.value, key), value);
    else record.raw(value);
    this.table.set(row(Area.record, key), record.finish());
    if (expiresAtMs === 0) return;
    this.table.set(numberedRow(Area.expiry, expiresAtMs, key), EMPTY);
    this.#earliestMs = Math.min(this.#earliestMs, expiresAtMs);
  }

  delete(key: Uint8Array, old: KeyRecord): void {
    this.#release(key, old);
    this.table.delete(row(Area.record, key));
    this.#count--;
    this.#bytes += growthOf(key, old);
  }

  save(writer: Writer): void {
    writer.uint(this.#count).uint(this.#bytes);
  }

  /** Only into one that is new. */
  load(reader: Reader): void {
    [this.#count, this.#bytes] = [reader.uint(), reader.uint()];
  }

  #release(key: Uint8Array, { length, expiresAtMs }: KeyRecord): void {
    if (isLong(length)) this.table.delete(row(Area.value, key));
    if (expiresAtMs === 0) return;
    this.table.delete(numberedRow(Area.expiry, expiresAtMs, key));
    if (expiresAtMs === this.#earliestMs) this.#isEarliestExact = false;
  }
}
