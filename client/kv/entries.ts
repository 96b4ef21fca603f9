// How Deno's entries are kept in the store: a database is a key space, an encoding is a tag, and a
// versionstamp is the version in eight bytes, then two of zero.

import type { Entry as StoredEntry } from "../../core/store/queries.ts";
import type { Check as StoredCheck, Write as StoredWrite } from "../../core/store/transactions.ts";
import { MAX_TTL_MS } from "../../core/store/transactions.ts";
import { concat, utf8 } from "../../core/wire/bytes.ts";
import { countOf } from "./arithmetic.ts";
import { type Check, type Entry, type Mutation, VERSIONSTAMP_BYTES } from "./messages.ts";

/** What surrounds the version's hex digits to make the versionstamp a string part of a key. */
const STRING_PART = Uint8Array.of(2);
const STAMP_SUFFIX = utf8("0000\0");
const IMPOSSIBLE_VERSION = Number.MAX_SAFE_INTEGER;

export function spaceOf(database: string): string {
  return `deno-kv/${database}`;
}

export function versionstampOf(version: number): Uint8Array {
  const versionstamp = new Uint8Array(VERSIONSTAMP_BYTES);
  new DataView(versionstamp.buffer).setBigUint64(0, BigInt(version));
  return versionstamp;
}

export function entryOf({ key, value, tag, version }: StoredEntry): Entry {
  return { key, value: { data: value, encoding: tag }, versionstamp: versionstampOf(version) };
}

export function storedCheck({ key, versionstamp }: Check): StoredCheck {
  if (!versionstamp) return { key, version: null };
  const view = new DataView(versionstamp.buffer, versionstamp.byteOffset);
  const version = Number(view.getBigUint64(0));
  const isOurs = version > 0 && Number.isSafeInteger(version) && view.getUint16(8) === 0;
  return { key, version: isOurs ? version : IMPOSSIBLE_VERSION };
}

/** The operand of arithmetic must be a counter. A lifetime counts from `sinceMs`. */
export function storedWrite(mutation: Mutation, sinceMs: number): StoredWrite {
  const { type, key, value: { data: value, encoding: tag }, expiresAtMs } = mutation;
  const put = { value, tag, ...lifetime(expiresAtMs, sinceMs) };
  switch (type) {
    case "set":
      return { put: key, ...put };
    case "stamp":
      return { put: concat([key, STRING_PART]), stampSuffix: STAMP_SUFFIX, ...put };
    case "delete":
      return { delete: key };
  }
  const counter = { operand: countOf(mutation.value), tag };
  if (type === "sum") return { sum: key, ...counter };
  return type === "min" ? { min: key, ...counter } : { max: key, ...counter };
}

/**
 * The client has added `expireIn` to its own clock. Ours is the nearest to that, so taking it off
 * again gives the right lifetime however far both are from the cluster's time.
 */
function lifetime(
  expiresAtMs: number | undefined,
  sinceMs: number,
): { ttlMs?: number; expiresAtMs?: number } {
  if (expiresAtMs === undefined || expiresAtMs - sinceMs > MAX_TTL_MS) return { expiresAtMs };
  return { ttlMs: Math.max(1, expiresAtMs - sinceMs) };
}
