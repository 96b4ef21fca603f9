// A buffer of its own costs far more to make and to collect than a view of a shared one. A view
// keeps its whole slab alive, so these are only for bytes that are soon dropped. Web APIs only.

import { Writer } from "./bytes.ts";
import { KIB } from "../limits.ts";

const SLAB_BYTES = 32 * KIB;
const MAX_SHARED_BYTES = 8 * KIB;
const DRAFT_BYTES = 128 * KIB;

let slab: Uint8Array | undefined;
let used = 0;
let draft: Uint8Array | undefined;

/** Zeroed bytes, which nothing else will ever be given. */
export function transientBytes(length: number): Uint8Array {
  if (length > MAX_SHARED_BYTES) return new Uint8Array(length);
  if (!slab || used + length > slab.length) [slab, used] = [new Uint8Array(SLAB_BYTES), 0];
  return slab.subarray(used, used += length);
}

/** Encodes something of unknown size into transient bytes of its exact size. Not reentrant. */
export function encodeTransient(write: (writer: Writer) => unknown): Uint8Array {
  const writer = new Writer(draft ??= new Uint8Array(DRAFT_BYTES));
  write(writer);
  const written = writer.finish();
  if (written.length > DRAFT_BYTES) return written;
  const bytes = transientBytes(written.length);
  bytes.set(written);
  return bytes;
}
