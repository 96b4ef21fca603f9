import { KIB } from "../limits.ts";
import { concat } from "../wire/bytes.ts";

/** A shorter result is cheaper to copy than to refer to. */
export const MIN_ROPE_BYTES = KIB;

/**
 * Bytes by reference, in parts that never change. A few bytes of a block can ask for a megabyte of
 * the state, so such a result is copied only for a caller who waits for it, or into a snapshot.
 */
export class Rope {
  readonly length: number;

  constructor(readonly parts: readonly Uint8Array[]) {
    this.length = parts.reduce((sum, { length }) => sum + length, 0);
  }

  /** `bytes` with each rope put in at its offset. The offsets are in ascending order. */
  static spliced(bytes: Uint8Array, ropes: Iterable<readonly [number, Rope]>): Rope {
    const parts: Uint8Array[] = [];
    let start = 0;
    for (const [offset, rope] of ropes) {
      parts.push(bytes.subarray(start, start = offset));
      for (const part of rope.parts) parts.push(part);
    }
    return new Rope([...parts, bytes.subarray(start)]);
  }
}

export function flatten(bytes: Uint8Array | Rope): Uint8Array {
  return bytes instanceof Rope ? concat(bytes.parts) : bytes;
}
