// What pages and changes are made of. Fields have fixed widths, so that a key is compared in place.
//
//   entry = kind (1), key length (2), body length (2), key, body
//   place = pack (6), offset (3), length (3)

import { KIB, MIB } from "../../limits.ts";

export const MAX_TABLE_KEY_BYTES = 8 * KIB;
export const MAX_TABLE_VALUE_BYTES = MIB + 64 * KIB;
/** A value of this size lies apart from its key, so it is neither read nor rewritten with its page. */
export const LARGE_VALUE_BYTES = KIB;

const HEAD_BYTES = 5;
const PLACE_BYTES = 12;

/** What the body is: the value, the place of a large value or of a page, or nothing. */
export const Kind = { value: 0, place: 1, deleted: 2 } as const;
export type Kind = typeof Kind[keyof typeof Kind];

/** Exactly the bytes of one entry. */
export type Entry = Uint8Array;

export interface Place {
  readonly pack: number;
  readonly offset: number;
  readonly length: number;
}

export function sizeOf(key: Uint8Array, body: Uint8Array): number {
  return HEAD_BYTES + key.length + body.length;
}

export function writeEntry(
  into: Uint8Array,
  at: number,
  kind: Kind,
  key: Uint8Array,
  body: Uint8Array,
): void {
  into[at] = kind;
  into[at + 1] = key.length;
  into[at + 2] = key.length >> 8;
  into[at + 3] = body.length;
  into[at + 4] = body.length >> 8;
  into.set(key, at + HEAD_BYTES);
  into.set(body, at + HEAD_BYTES + key.length);
}

export function makeEntry(kind: Kind, key: Uint8Array, body: Uint8Array): Entry {
  const entry = new Uint8Array(sizeOf(key, body));
  writeEntry(entry, 0, kind, key, body);
  return entry;
}

/** Where the entry that begins at `at` ends. */
export function endOf(bytes: Uint8Array, at: number): number {
  return at + HEAD_BYTES + keyLength(bytes, at) + (bytes[at + 3]! | bytes[at + 4]! << 8);
}

export function entryAt(bytes: Uint8Array, at: number): Entry {
  return bytes.subarray(at, endOf(bytes, at));
}

export function kindOf(entry: Entry): Kind {
  return entry[0] as Kind;
}

export function keyOf(entry: Entry): Uint8Array {
  return entry.subarray(HEAD_BYTES, HEAD_BYTES + keyLength(entry, 0));
}

export function bodyOf(entry: Entry): Uint8Array {
  return entry.subarray(HEAD_BYTES + keyLength(entry, 0));
}

export function encodePlace({ pack, offset, length }: Place): Uint8Array {
  const bytes = new Uint8Array(PLACE_BYTES);
  writeNumber(bytes, 0, 6, pack);
  writeNumber(bytes, 6, 3, offset);
  writeNumber(bytes, 9, 3, length);
  return bytes;
}

export function placeOf(entry: Entry): Place {
  const at = entry.length - PLACE_BYTES;
  return {
    pack: readNumber(entry, at, 6),
    offset: readNumber(entry, at + 6, 3),
    length: readNumber(entry, at + 9, 3),
  };
}

/** Negative if the key of the entry at `at` comes before `key`, and 0 if they are equal. */
export function compareAt(bytes: Uint8Array, at: number, key: Uint8Array): number {
  const length = keyLength(bytes, at);
  const shared = Math.min(length, key.length);
  for (let i = 0; i < shared; i++) {
    const difference = bytes[at + HEAD_BYTES + i]! - key[i]!;
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

export function compareKeys(a: Uint8Array, b: Uint8Array): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) if (a[i] !== b[i]) return a[i]! - b[i]!;
  return a.length - b.length;
}

export function compareEntries(a: Entry, b: Entry): number {
  const shared = HEAD_BYTES + Math.min(keyLength(a, 0), keyLength(b, 0));
  for (let i = HEAD_BYTES; i < shared; i++) if (a[i] !== b[i]) return a[i]! - b[i]!;
  return keyLength(a, 0) - keyLength(b, 0);
}

function keyLength(bytes: Uint8Array, at: number): number {
  return bytes[at + 1]! | bytes[at + 2]! << 8;
}

function writeNumber(into: Uint8Array, at: number, width: number, value: number): void {
  for (let i = 0; i < width; i++, value = Math.floor(value / 256)) into[at + i] = value % 256;
}

function readNumber(bytes: Uint8Array, at: number, width: number): number {
  let value = 0;
  for (let i = width - 1; i >= 0; i--) value = value * 256 + bytes[at + i]!;
  return value;
}
