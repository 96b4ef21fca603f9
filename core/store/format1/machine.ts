// The store of a cluster of format 1, all in memory. Release 0.1.0 may be running beside it, so its
// results, refusals and snapshots must stay as they are, byte for byte.

import { FORMAT_1_QUOTA_BYTES } from "../../cluster.ts";
import { decodeWhole, EMPTY, malformed, Reader, utf8, Writer } from "../../wire/bytes.ts";
import { SwleError } from "../../errors.ts";
import { KIB, MIB } from "../../limits.ts";
import { MIN_ROPE_BYTES, Rope } from "../../ledger/rope.ts";
import { checkKeyed, checkKeyOnly, keyEnd, stepOf, sumOf } from "../keyed.ts";
import { checkValueLength, encodePut, KEY_OFFSET } from "../operations.ts";
import { OperationKind, UNKNOWN_OPERATION } from "../operations.ts";
import { ENTRY_OVERHEAD_BYTES, EntryLog } from "./entry_log.ts";
import { costOf, KeyTable } from "./key_table.ts";

const SNAPSHOT_VERSION = 1;
const PIECE_BYTES = 512 * KIB;
const Section = { log: 1, keys: 2 } as const;
const PRESENT = Uint8Array.of(1);

export class Format1Store {
  #table = new KeyTable();
  #log = new EntryLog();

  get stateBytes(): number {
    return this.#table.bytes + this.#log.bytes;
  }

  *keys(): Generator<[key: Uint8Array, value: Uint8Array]> {
    for (const record of this.#table.capture()) {
      const end = keyEnd(record);
      yield [record.subarray(KEY_OFFSET, end), record.subarray(end)];
    }
  }

  *logEntries(): Generator<Uint8Array> {
    for (const segment of this.#log.capture()) {
      for (const reader = new Reader(segment); reader.remaining > 0;) yield reader.bytes();
    }
  }

  apply(operation: Uint8Array): Uint8Array | Rope {
    switch (operation[0]) {
      case OperationKind.put:
        return this.#put(operation);
      case OperationKind.get:
        return this.#get(operation);
      case OperationKind.delete:
        return this.#delete(operation);
      case OperationKind.increment:
        return this.#increment(operation);
      case OperationKind.append:
        return this.#append(operation.subarray(1));
      case OperationKind.readLog:
        return decodeWhole(operation.subarray(1), (r) => this.#log.read(r.uint(), r.uint()));
      default:
        return malformed(UNKNOWN_OPERATION);
    }
  }

  /** Whether `operation` reads a key or the log. */
  isReadOnly(operation: Uint8Array): boolean {
    return operation[0] === OperationKind.get || operation[0] === OperationKind.readLog;
  }

  /** The state now. The log comes first, so that its pieces recur from snapshot to snapshot. */
  snapshot(): Iterable<Uint8Array> {
    const segments = this.#log.capture();
    const records = this.#table.capture();
    return {
      *[Symbol.iterator](): Iterator<Uint8Array> {
        yield* piecesOf(Section.log, segments);
        yield* piecesOf(Section.keys, records);
      },
    };
  }

  /** Replaces the state. If a piece is malformed it throws, and the old state stays. */
  restore(pieces: Iterable<Uint8Array>): void {
    const table = new KeyTable();
    const log = new EntryLog();
    for (const piece of pieces) {
      const reader = new Reader(piece);
      const version = reader.byte();
      if (version !== SNAPSHOT_VERSION) {
        const message = `the snapshot has format ${version}, which this release cannot read`;
        throw new SwleError("invalid", `${message}; upgrade swle`);
      }
      const section = reader.byte();
      while (reader.remaining > 0) {
        const item = reader.bytes();
        if (section === Section.log) log.load(item);
        else if (section === Section.keys && item[0] === OperationKind.put) {
          checkKeyed(item);
          table.set(table.find(item), item);
        } else malformed("unknown item in a snapshot");
      }
    }
    this.#table = table;
    this.#log = log;
  }

  #put(operation: Uint8Array): Uint8Array {
    checkKeyed(operation);
    if (this.#table.overwrite(operation)) return EMPTY;
    const slot = this.#table.find(operation);
    this.#checkRoom(slot ? operation.length - slot.record.length : costOf(operation));
    this.#table.set(slot, operation);
    return EMPTY;
  }

  #get(operation: Uint8Array): Uint8Array | Rope {
    const end = checkKeyOnly(operation);
    const slot = this.#table.find(operation);
    if (!slot) return EMPTY;
    if (slot.record.length - end >= MIN_ROPE_BYTES) {
      return new Rope([PRESENT, this.#table.share(slot).subarray(end)]);
    }
    // The key's last byte is copied only to make room for the mark of a value that is present.
    return slot.record.slice(end - 1).fill(1, 0, 1);
  }

  #delete(operation: Uint8Array): Uint8Array {
    checkKeyOnly(operation);
    const slot = this.#table.find(operation);
    if (slot) this.#table.delete(slot);
    return Uint8Array.of(slot ? 1 : 0);
  }

  #increment(operation: Uint8Array): Uint8Array {
    const end = checkKeyed(operation);
    const step = stepOf(operation, end);
    const sum = sumOf(this.#table.find(operation)?.record.subarray(end), step);
    this.#put(encodePut(operation.subarray(KEY_OFFSET, end), sum));
    return utf8(sum);
  }

  #append(entry: Uint8Array): Uint8Array {
    checkValueLength(entry.length);
    this.#checkRoom(entry.length + ENTRY_OVERHEAD_BYTES);
    return new Writer(8).uint(this.#log.append(entry)).finish();
  }

  #checkRoom(growthBytes: number): void {
    if (this.stateBytes + growthBytes <= FORMAT_1_QUOTA_BYTES) return;
    const message = `the store has reached its quota of ${FORMAT_1_QUOTA_BYTES / MIB} MiB`;
    throw new SwleError("too_large", `${message}; delete keys to make room`);
  }
}

/** piece = version, section, items each behind its length. */
function* piecesOf(section: number, items: readonly Uint8Array[]): Generator<Uint8Array> {
  for (let start = 0, end = 0; start < items.length; start = end) {
    let size = 2;
    while (end < items.length && size < PIECE_BYTES) size += items[end++]!.length + 3;
    const piece = new Writer(size).byte(SNAPSHOT_VERSION).byte(section);
    for (let i = start; i < end; i++) piece.bytes(items[i]!);
    yield piece.finish();
  }
}
