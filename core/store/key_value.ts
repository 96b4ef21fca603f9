import { decodeWhole, EMPTY, fromUtf8, malformed, Reader, utf8, Writer } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { KIB, MIB } from "../limits.ts";
import type { StateMachine } from "../ledger/state_machine.ts";
import { MIN_ROPE_BYTES, Rope } from "../ledger/rope.ts";
import { ENTRY_OVERHEAD_BYTES, EntryLog } from "./entry_log.ts";
import { costOf, keyEnd, KeyTable } from "./key_table.ts";
import { checkKeyLength, checkValueLength, encodePut, KEY_OFFSET } from "./operations.ts";
import { OperationKind, parseInteger } from "./operations.ts";

/** Keys, values and the log together. It decides results, so it is the same at every replica. */
export const STATE_QUOTA_BYTES = 256 * MIB;

const SNAPSHOT_VERSION = 1;
const PIECE_BYTES = 512 * KIB;
const Section = { log: 1, keys: 2 } as const;
/** A safe integer with its sign, and room for white space around it. */
const MAX_NUMBER_BYTES = 32;
const PRESENT = Uint8Array.of(1);

/** The built-in application: a key-value store with counters, and an append-only log. */
export class KeyValueMachine implements StateMachine {
  #table = new KeyTable();
  #log = new EntryLog();

  /** Runs one operation, or throws a `SwleError` and changes nothing. */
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
        return malformed("not an operation of the key-value store");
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
    const step = numberIn(operation.subarray(end)) ?? malformed("the step is not an integer");
    const slot = this.#table.find(operation);
    const current = slot ? numberIn(slot.record.subarray(end)) : 0;
    if (current === undefined) {
      const message = "the value is not a decimal integer within ±(2^53 - 1)";
      throw new SwleError("rejected", `${message}; put one, or delete the key`);
    }
    if (!Number.isSafeInteger(current + step)) {
      throw new SwleError("rejected", `${current} + ${step} overflows; the limit is ±(2^53 - 1)`);
    }
    const sum = String(current + step);
    this.#put(encodePut(operation.subarray(KEY_OFFSET, end), sum));
    return utf8(sum);
  }

  #append(entry: Uint8Array): Uint8Array {
    checkValueLength(entry.length);
    this.#checkRoom(entry.length + ENTRY_OVERHEAD_BYTES);
    return new Writer(8).uint(this.#log.append(entry)).finish();
  }

  #checkRoom(growthBytes: number): void {
    if (this.#table.bytes + this.#log.bytes + growthBytes <= STATE_QUOTA_BYTES) return;
    const message = `the store has reached its quota of ${STATE_QUOTA_BYTES / MIB} MiB`;
    throw new SwleError("too_large", `${message}; delete keys to make room`);
  }
}

/** Returns where the key ends. */
function checkKeyed(operation: Uint8Array): number {
  const end = operation.length < KEY_OFFSET ? KEY_OFFSET : keyEnd(operation);
  if (end > operation.length) malformed("the operation ends inside its key");
  checkKeyLength(end - KEY_OFFSET);
  checkValueLength(operation.length - end);
  return end;
}

function checkKeyOnly(operation: Uint8Array): number {
  const end = checkKeyed(operation);
  return end === operation.length ? end : malformed("there are bytes after the key");
}

/** White space is allowed because `echo 5 | curl` stores a newline. */
function numberIn(bytes: Uint8Array): number | undefined {
  if (bytes.length > MAX_NUMBER_BYTES) return undefined;
  return parseInteger(fromUtf8(bytes).replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ""));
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
