// Where the store of format 2 keeps what in its table. Numbers in keys are big-endian, so they sort.
//
//   record,  full key        ->  version, expiry or 0, tag, the value's length, the value if short
//   value,   full key        ->  a long value
//   expiry,  time, full key  ->  nothing
//   index,   end             ->  the first index, the size and the end offset of a segment
//   segment, end             ->  its items, each behind its length
//   segment, end, part       ->  what the row before had no room for

import { EMPTY } from "../../wire/bytes.ts";
import { transientBytes } from "../../wire/slab.ts";

export const Area = {
  record: 1,
  value: 2,
  expiry: 3,
  logIndex: 4,
  logSegment: 5,
  historyIndex: 6,
  historySegment: 7,
} as const;

/** Enough for any safe integer. */
const NUMBER_BYTES = 7;
/** Where what follows the number of a `numberedRow` begins. */
export const AFTER_NUMBER = 1 + NUMBER_BYTES;

export function row(area: number, key: Uint8Array = EMPTY): Uint8Array {
  const bytes = transientBytes(1 + key.length);
  bytes[0] = area;
  bytes.set(key, 1);
  return bytes;
}

export function numberedRow(area: number, number: number, key: Uint8Array = EMPTY): Uint8Array {
  const bytes = transientBytes(AFTER_NUMBER + key.length);
  bytes[0] = area;
  for (let i = NUMBER_BYTES; i > 0; i--, number = Math.floor(number / 256)) bytes[i] = number % 256;
  bytes.set(key, AFTER_NUMBER);
  return bytes;
}

export function numberOf(row: Uint8Array): number {
  return row.subarray(1, AFTER_NUMBER).reduce((number, byte) => number * 256 + byte, 0);
}
