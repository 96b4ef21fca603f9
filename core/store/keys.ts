// Keys live in named spaces, which are apart from each other. Plain keys are in the one whose name
// is empty. Web APIs only: the client imports it.
//
//   full key = the name's length (one byte), the name, the key

import { concat, EMPTY, fromUtf8, malformed, type Reader, type Writer } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { bytesOf, checkKeyLength, type Data, MAX_KEY_BYTES } from "./operations.ts";

export const MAX_SPACE_BYTES = 254;
export const MAX_FULL_KEY_BYTES = 1 + MAX_SPACE_BYTES + MAX_KEY_BYTES;

/** Where a call looks for its keys. */
export interface SpaceOption {
  /** The name of a key space, which no call on another space sees. Plain keys have "". */
  readonly space?: string;
}

/** The keys that meet all of these. With none, every key of the space. */
export interface KeySelector extends SpaceOption {
  /** Keys that begin with it. */
  readonly prefix?: Data;
  /** Keys from this one on. */
  readonly start?: Data;
  /** Keys below this one. */
  readonly end?: Data;
}

/** Full keys from `start` up to, and without, `end`. */
export interface Span {
  readonly start: Uint8Array;
  readonly end: Uint8Array;
}

export const EVERY_SPACE: Span = { start: EMPTY, end: Uint8Array.of(MAX_SPACE_BYTES + 1) };

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) if (a[i] !== b[i]) return a[i]! - b[i]!;
  return a.length - b.length;
}

export function spaceBytes(space = ""): Uint8Array {
  const name = bytesOf(space);
  if (name.length <= MAX_SPACE_BYTES) return name;
  throw new SwleError("too_large", `the name of a key space may have ${MAX_SPACE_BYTES} bytes`);
}

export function fullKey(space: Uint8Array, key: Uint8Array): Uint8Array {
  const full = new Uint8Array(1 + space.length + key.length);
  full[0] = space.length;
  full.set(space, 1);
  full.set(key, 1 + space.length);
  return full;
}

export function splitKey(full: Uint8Array): { space: string; key: Uint8Array } {
  const end = 1 + full[0]!;
  return { space: end === 1 ? "" : fromUtf8(full.subarray(1, end)), key: full.subarray(end) };
}

/** A name must be text, or an export could not spell it. */
export function readSpace(reader: Reader): Uint8Array {
  const name = reader.bytes(MAX_SPACE_BYTES);
  const isText = name.length === 0 || compareBytes(bytesOf(fromUtf8(name)), name) === 0;
  return isText ? name : malformed("the name of a key space is not UTF-8");
}

export function keyBytes(key: Data): Uint8Array {
  const bytes = bytesOf(key);
  checkKeyLength(bytes.length);
  return bytes;
}

/** The least key above `key`. */
export function successor(key: Uint8Array): Uint8Array {
  return concat([key, Uint8Array.of(0)]);
}

/** The least key above all that begin with `prefix`, whose first byte is not 255. */
function prefixEnd(prefix: Uint8Array): Uint8Array {
  const end = prefix.slice(0, prefix.findLastIndex((byte) => byte < 255) + 1);
  end[end.length - 1]!++;
  return end;
}

/** With `after`, only what follows that key in the direction of travel. */
export function spanOf(keys: KeySelector & { after?: Data; reverse?: boolean }): Span {
  const space = spaceBytes(keys.space);
  const full = (bound: Data): Uint8Array => {
    const bytes = bytesOf(bound);
    // One byte more lets a caller name what follows the longest key.
    if (bytes.length > MAX_KEY_BYTES + 1) checkKeyLength(bytes.length);
    return fullKey(space, bytes);
  };
  const starts = [full(keys.prefix ?? EMPTY)];
  const ends = [prefixEnd(starts[0]!)];
  if (keys.start !== undefined) starts.push(full(keys.start));
  if (keys.end !== undefined) ends.push(full(keys.end));
  if (keys.after !== undefined && keys.reverse) ends.push(full(keys.after));
  else if (keys.after !== undefined) starts.push(successor(full(keys.after)));
  return { start: starts.sort(compareBytes).at(-1)!, end: ends.sort(compareBytes)[0]! };
}

export function isWithin({ start, end }: Span, full: Uint8Array): boolean {
  return compareBytes(full, start) >= 0 && compareBytes(full, end) < 0;
}

export function writeSpan(writer: Writer, { start, end }: Span): Writer {
  return writer.bytes(start).bytes(end);
}

export function readSpan(reader: Reader): Span {
  return { start: reader.bytes(MAX_FULL_KEY_BYTES + 2), end: reader.bytes(MAX_FULL_KEY_BYTES + 2) };
}
