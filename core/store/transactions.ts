// The transaction of format 2, and its result. Web APIs only: the client imports it.
//
//   transaction = kind, space, checks, writes  ->  failed checks, or none, version, keys deleted
//
//   check = key, version, or 0 and whether the key must be present
//   write = its kind, key, and unless it deletes: lifetime, tag, value, and if stamped: a suffix

import { decodeWhole, EMPTY, malformed, type Reader, Writer } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { MAX_OPERATION_BYTES } from "../limits.ts";
import { keyBytes, readSpace, spaceBytes, type SpaceOption } from "./keys.ts";
import { bytesOf, checkKeyLength, checkValueLength, checkWhole } from "./operations.ts";
import { type Data, OperationKind } from "./operations.ts";

export const MAX_CHECKS = 1200;
export const MAX_WRITES = 1000;
/** A hundred years. */
export const MAX_TTL_MS = 36_525 * 86_400_000;
export const COUNTER_BYTES = 8;
/** The hex digits of a version in a stamped key. */
export const STAMP_BYTES = 16;

export const WriteKind = { put: 0, delete: 1, sum: 2, min: 3, max: 4, stampedPut: 5 } as const;
const Lifetime = { forever: 0, ttl: 1, until: 2 } as const;
const VERBS = ["put", "delete", "sum", "min", "max"] as const;

/** A condition of a transaction. */
export interface Check {
  /** The key that it is about. */
  readonly key: Data;
  /** The version that the key must have, `null` if it must be absent, or "any" if present. */
  readonly version: number | null | "any";
}

/** What a write gives a key beside its value. Each write replaces what the key had. */
export interface WriteOptions {
  /** The key expires so long after the write, by the cluster's agreed time. */
  readonly ttlMs?: number;
  /** Or at this time, in milliseconds since 1970. */
  readonly expiresAtMs?: number;
  /** A byte that is kept with the value, to name its encoding. */
  readonly tag?: number;
}

/**
 * One write. With `stampSuffix`, a put's key is followed by the transaction's version in 16 hex
 * digits, and then by that suffix. `sum`, `min` and `max` combine `operand` with a little-endian
 * unsigned 64-bit value of the same tag, or set an absent key to it. A sum wraps around.
 */
export type Write =
  | { readonly put: Data; readonly value: Data; readonly stampSuffix?: Data } & WriteOptions
  | { readonly delete: Data }
  | { readonly sum: Data; readonly operand: bigint } & WriteOptions
  | { readonly min: Data; readonly operand: bigint } & WriteOptions
  | { readonly max: Data; readonly operand: bigint } & WriteOptions;

/** Writes that happen together, under conditions. */
export interface Transaction extends SpaceOption {
  /** All must hold before the first write. At most 1,200. */
  readonly checks?: readonly Check[];
  /** They run in order. At most 1,000. */
  readonly writes?: readonly Write[];
}

/** The version of all that it wrote and how many keys it deleted, or the indexes of failed checks. */
export type TransactionResult =
  | { readonly ok: true; readonly version: number; readonly deleted: number }
  | { readonly ok: false; readonly failedChecks: number[] };

/** A write as the machine reads it. */
export interface ParsedWrite {
  readonly kind: number;
  readonly key: Uint8Array;
  /** 0 for never. */
  readonly expiresAtMs: number;
  readonly tag: number;
  readonly value: Uint8Array;
  readonly suffix: Uint8Array;
}

export interface ParsedTransaction {
  readonly space: Uint8Array;
  readonly checks: { readonly key: Uint8Array; readonly version: Check["version"] }[];
  readonly writes: ParsedWrite[];
}

function invalid(message: string): never {
  throw new SwleError("invalid", message);
}

/** A misspelt condition must not be taken for none. */
export function checkFields(what: string, object: object, known: readonly string[]): void {
  for (const [name, value] of Object.entries(object)) {
    if (value === undefined || known.includes(name)) continue;
    invalid(`${what} has no field "${name}"; it takes ${known.join(", ")}`);
  }
}

export function counterBytes(operand: unknown): Uint8Array {
  if (typeof operand !== "bigint" || BigInt.asUintN(64, operand) !== operand) {
    invalid("an operand must be a bigint from 0 to 2^64 - 1");
  }
  const bytes = new Uint8Array(COUNTER_BYTES);
  new DataView(bytes.buffer).setBigUint64(0, operand, true);
  return bytes;
}

export function checkTag(tag: number): number {
  return checkWhole("a tag", tag) > 255 ? invalid("a tag is 255 at most") : tag;
}

function writeOptions(writer: Writer, { ttlMs, expiresAtMs, tag = 0 }: WriteOptions): Writer {
  if (ttlMs !== undefined) {
    if (expiresAtMs !== undefined) invalid("give ttlMs or expiresAtMs, not both");
    if (checkWhole("ttlMs", ttlMs, 1) > MAX_TTL_MS) invalid("a ttl may be 100 years at most");
    writer.byte(Lifetime.ttl).uint(ttlMs);
  } else if (expiresAtMs === undefined) writer.byte(Lifetime.forever);
  else writer.byte(Lifetime.until).uint(checkWhole("expiresAtMs", expiresAtMs, 1));
  return writer.byte(checkTag(tag));
}

function writeWrite(writer: Writer, write: Write): void {
  const verb = VERBS.find((verb) => verb in Object(write)) ??
    invalid(`a write needs one of ${VERBS.join(", ")}`);
  const key = keyBytes((write as Record<typeof verb, Data>)[verb]);
  const options = ["ttlMs", "expiresAtMs", "tag"];
  if ("put" in write) {
    checkFields("a put", write, [verb, "value", "stampSuffix", ...options]);
    const { stampSuffix } = write;
    const value = bytesOf(write.value);
    checkValueLength(value.length);
    writer.byte(stampSuffix === undefined ? WriteKind.put : WriteKind.stampedPut).bytes(key);
    writeOptions(writer, write).bytes(value);
    if (stampSuffix !== undefined) writer.bytes(bytesOf(stampSuffix));
  } else if ("delete" in write) {
    checkFields("a delete", write, [verb]);
    writer.byte(WriteKind.delete).bytes(key);
  } else {
    checkFields(`a ${verb}`, write, [verb, "operand", ...options]);
    writeOptions(writer.byte(WriteKind[verb]).bytes(key), write).bytes(counterBytes(write.operand));
  }
}

export function encodeTransaction(transaction: Transaction): Uint8Array {
  checkFields("a transaction", transaction, ["space", "checks", "writes"]);
  const { space, checks = [], writes = [] } = transaction;
  if (checks.length > MAX_CHECKS || writes.length > MAX_WRITES) {
    const limit = `${MAX_CHECKS} checks and ${MAX_WRITES} writes`;
    throw new SwleError("too_large", `a transaction may have ${limit}; split it`);
  }
  const writer = new Writer().byte(OperationKind.transaction).bytes(spaceBytes(space));
  writer.list(checks, (check) => {
    checkFields("a check", check, ["key", "version"]);
    const { key, version } = check;
    writer.bytes(keyBytes(key));
    if (version === null || version === "any") writer.uint(0).flag(version === "any");
    else writer.uint(checkWhole("a version", version, 1));
  });
  writer.list(writes, (write) => writeWrite(writer, write));
  if (writer.length <= MAX_OPERATION_BYTES) return writer.finish();
  const message = `the transaction has ${writer.length} bytes; the limit is ${MAX_OPERATION_BYTES}`;
  throw new SwleError("too_large", `${message}, so split it`);
}

function readExpiry(reader: Reader, timeMs: number): number {
  const lifetime = reader.uint(Lifetime.until);
  if (lifetime === Lifetime.forever) return 0;
  const given = reader.uint(lifetime === Lifetime.ttl ? MAX_TTL_MS : undefined) ||
    malformed("a lifetime of 0");
  return lifetime === Lifetime.ttl ? Math.min(timeMs + given, Number.MAX_SAFE_INTEGER) : given;
}

function readWrite(reader: Reader, timeMs: number): ParsedWrite {
  const kind = reader.uint(WriteKind.stampedPut);
  const key = keyBytes(reader.bytes());
  if (kind === WriteKind.delete) {
    return { kind, key, expiresAtMs: 0, tag: 0, value: EMPTY, suffix: EMPTY };
  }
  const [expiresAtMs, tag, value] = [readExpiry(reader, timeMs), reader.byte(), reader.bytes()];
  checkValueLength(value.length);
  const suffix = kind === WriteKind.stampedPut ? reader.bytes() : EMPTY;
  if (kind === WriteKind.stampedPut) checkKeyLength(key.length + STAMP_BYTES + suffix.length);
  else if (kind !== WriteKind.put && value.length !== COUNTER_BYTES) {
    malformed(`an operand has ${COUNTER_BYTES} bytes`);
  }
  return { kind, key, expiresAtMs, tag, value, suffix };
}

/** Reads what follows the kind. Lifetimes count from `timeMs`. */
export function readTransaction(reader: Reader, timeMs: number): ParsedTransaction {
  return {
    space: readSpace(reader),
    checks: reader.list(MAX_CHECKS, () => ({
      key: keyBytes(reader.bytes()),
      version: reader.uint() || (reader.flag() ? "any" as const : null),
    })),
    writes: reader.list(MAX_WRITES, () => readWrite(reader, timeMs)),
  };
}

export function decodeTransaction(result: Uint8Array): TransactionResult {
  return decodeWhole(result, (reader) => {
    const failedChecks = reader.list(MAX_CHECKS, () => reader.uint());
    if (failedChecks.length > 0) return { ok: false, failedChecks };
    return { ok: true, version: reader.uint(), deleted: reader.uint() };
  });
}
