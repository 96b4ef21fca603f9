// The operations of the built-in application, and their results. Web APIs only: the client imports
// it. Blocks keep these bytes for ever, so a change of meaning needs a new kind.
//
//   put       = kind, key length (two bytes), key, value  ->  nothing
//   get       = kind, key length, key                     ->  nothing, or 1 and the value
//   delete    = kind, key length, key                     ->  whether the key was there
//   increment = kind, key length, key, step as text       ->  the new number as text
//   append    = kind, entry                               ->  its index
//   readLog   = kind, from, limit                         ->  the log's length, entries, [first]
//
// Format 2 adds these, and those of `queries.ts` and `transactions.ts`:
//
//   versionedPut = as put                                 ->  the key's version
//   trimLog      = kind, index, whether it may skip       ->  the log's first index

import { decodeWhole, fromUtf8, utf8, Writer } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { KIB, MIB } from "../limits.ts";
import { transientBytes } from "../wire/slab.ts";

export const OperationKind = {
  put: 1,
  get: 2,
  delete: 3,
  increment: 4,
  append: 5,
  readLog: 6,
  versionedPut: 7,
  getEntry: 8,
  list: 9,
  transaction: 10,
  changes: 11,
  trimLog: 12,
  usage: 13,
} as const;

/** Why a cluster of format 1 refuses the kinds above `readLog`, in the words of release 0.1.0. */
export const UNKNOWN_OPERATION = "not an operation of the key-value store";
/** The refusal of an operation that found the work of its block, or of its query, used up. */
export const BUSY = "other operations have used up the work allowed at once; try again";

export const KEY_OFFSET = 3;
export const MAX_KEY_BYTES = 4 * KIB;
/** A value, or an entry of the log. */
export const MAX_VALUE_BYTES = MIB;
export const MAX_PAGE_ENTRIES = 10_000;
/** A page holds one entry more than fits this, so that even the largest can be read. */
export const PAGE_BYTES = 256 * KIB;

/** Bytes, or text that stands for its UTF-8 form. */
export type Data = string | Uint8Array;

/** A stretch of the log. */
export interface LogPage {
  /** Consecutive entries, from the index that was asked for. */
  readonly entries: Uint8Array[];
  /** How many entries the whole log had. */
  readonly length: number;
}

/** A refusal by the store in terms that its caller can act on. Others come back as they are. */
export function explainRefusal(error: SwleError): SwleError {
  if (error.code === "too_large" && error.message === BUSY) {
    return new SwleError("overloaded", BUSY);
  }
  const isUnknown = error.code === "invalid" && error.message.endsWith(UNKNOWN_OPERATION);
  return isUnknown ? upgradeNeeded() : error;
}

/** The bytes of a result. A refusal is thrown, explained. */
export function unwrap(result: Uint8Array | SwleError): Uint8Array {
  if (result instanceof SwleError) throw explainRefusal(result);
  return result;
}

export function upgradeNeeded(): SwleError {
  const message = "this cluster has format 1, whose store has only plain keys and the log";
  return new SwleError("invalid", `${message}; upgrade it with \`swle change propose --upgrade\``);
}

export function checkWhole(name: string, number: number, least = 0): number {
  if (Number.isSafeInteger(number) && number >= least) return number;
  throw new SwleError("invalid", `${name} must be a whole number, ${least} or more`);
}

export function bytesOf(data: Data): Uint8Array {
  data = measurable(data);
  return typeof data === "string" ? utf8(data) : data;
}

export function checkKeyLength(length: number): void {
  if (length === 0) throw new SwleError("invalid", "the key is empty; give at least one byte");
  if (length <= MAX_KEY_BYTES) return;
  throw new SwleError("too_large", `the key has ${length} bytes; the limit is ${MAX_KEY_BYTES}`);
}

export function checkValueLength(length: number): void {
  if (length <= MAX_VALUE_BYTES) return;
  const message = `the value has ${length} bytes; the limit is ${MAX_VALUE_BYTES}, so split it`;
  throw new SwleError("too_large", message);
}

/** The safe integer that `text` spells in decimal, if it does. */
export function parseInteger(text: string): number | undefined {
  const number = /^[+-]?\d{1,16}$/.test(text) ? Number(text) : NaN;
  return Number.isSafeInteger(number) ? number : undefined;
}

/** Data whose `length` counts bytes. Short ASCII text stays text, to spare an allocation. */
function measurable(data: Data): Data {
  if (data instanceof Uint8Array) return data;
  if (typeof data !== "string") {
    throw new SwleError("invalid", "keys, values and entries must be strings or Uint8Arrays");
  }
  if (data.length > 256) return utf8(data);
  for (let i = 0; i < data.length; i++) if (data.charCodeAt(i) > 127) return utf8(data);
  return data;
}

function copy(data: Data, target: Uint8Array, offset: number): void {
  if (typeof data !== "string") return target.set(data, offset);
  for (let i = 0; i < data.length; i++) target[offset + i] = data.charCodeAt(i);
}

function encodeKeyed(kind: number, key: Data, value: Data): Uint8Array {
  key = measurable(key);
  value = measurable(value);
  checkKeyLength(key.length);
  checkValueLength(value.length);
  const operation = transientBytes(KEY_OFFSET + key.length + value.length);
  operation[0] = kind;
  operation[1] = key.length & 255;
  operation[2] = key.length >> 8;
  copy(key, operation, KEY_OFFSET);
  copy(value, operation, KEY_OFFSET + key.length);
  return operation;
}

export function encodePut(key: Data, value: Data): Uint8Array {
  return encodeKeyed(OperationKind.put, key, value);
}

/** A put whose result is for `decodeVersion`. */
export function encodeVersionedPut(key: Data, value: Data): Uint8Array {
  return encodeKeyed(OperationKind.versionedPut, key, value);
}

export function encodeGet(key: Data): Uint8Array {
  return encodeKeyed(OperationKind.get, key, "");
}

export function encodeDelete(key: Data): Uint8Array {
  return encodeKeyed(OperationKind.delete, key, "");
}

export function encodeIncrement(key: Data, by = 1): Uint8Array {
  if (!Number.isSafeInteger(by)) throw new SwleError("invalid", "the step must be a safe integer");
  return encodeKeyed(OperationKind.increment, key, String(by));
}

export function encodeAppend(entry: Data): Uint8Array {
  entry = measurable(entry);
  checkValueLength(entry.length);
  const operation = transientBytes(1 + entry.length);
  operation[0] = OperationKind.append;
  copy(entry, operation, 1);
  return operation;
}

/** With a `limit` of 0 it asks only for the log's length. */
export function encodeReadLog(from: number, limit: number = MAX_PAGE_ENTRIES): Uint8Array {
  if (![from, limit].every((number) => Number.isSafeInteger(number) && number >= 0)) {
    throw new SwleError("invalid", "from and limit must be whole numbers, 0 or more");
  }
  return new Writer(20).byte(OperationKind.readLog).uint(from).uint(limit).finish();
}

/** Drops the entries below `before`. Only with `maySkip` may that lie past the end, and move it. */
export function encodeTrimLog(before: number, maySkip = false): Uint8Array {
  checkWhole("the index", before);
  return new Writer(12).byte(OperationKind.trimLog).uint(before).flag(maySkip).finish();
}

export function decodeGet(result: Uint8Array): Uint8Array | undefined {
  return result.length === 0 ? undefined : result.subarray(1);
}

export function decodeDelete(result: Uint8Array): boolean {
  return decodeWhole(result, (reader) => reader.flag());
}

export function decodeIncrement(result: Uint8Array): number {
  return Number(fromUtf8(result));
}

function decodeNumber(result: Uint8Array): number {
  return decodeWhole(result, (reader) => reader.uint());
}

export {
  decodeNumber as decodeAppend,
  decodeNumber as decodeTrimLog,
  decodeNumber as decodeVersion,
};

/** Throws `gone` if the entries that were asked for have been trimmed. */
export function decodeLogPage(result: Uint8Array): LogPage {
  return decodeWhole(result, (reader) => {
    const length = reader.uint();
    const entries = reader.list(MAX_PAGE_ENTRIES, () => reader.bytes());
    if (reader.remaining === 0) return { length, entries };
    const first = reader.uint();
    throw new SwleError("gone", `the log was trimmed below index ${first}; read from there on`);
  });
}
