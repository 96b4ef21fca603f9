// Links outlast epochs, so after the first epoch each message of the protocol is marked with its own.

import type { Committee } from "../committee.ts";
import { toHex, Writer } from "./bytes.ts";
import { transientBytes } from "./slab.ts";

/** Stands where a bare message has its wire version. */
const STAMPED = 2;
const MARK_BYTES = 8;

/** The start of the epoch's digest, which also tells two histories apart. Epoch 0 has none. */
export function markOf({ epoch, digest }: Pick<Committee, "epoch" | "digest">): string | undefined {
  return epoch === 0 ? undefined : digest.slice(0, 2 * MARK_BYTES);
}

export function stamp(
  committee: Pick<Committee, "epoch" | "digest">,
  bytes: Uint8Array,
): Uint8Array {
  const mark = markOf(committee);
  if (mark === undefined) return bytes;
  const writer = new Writer(transientBytes(1 + MARK_BYTES + bytes.length));
  return writer.byte(STAMPED).hex(mark).raw(bytes).finish();
}

export function unstamp(bytes: Uint8Array): { mark: string | undefined; bytes: Uint8Array } {
  if (bytes[0] !== STAMPED) return { mark: undefined, bytes };
  return { mark: toHex(bytes.subarray(1, 1 + MARK_BYTES)), bytes: bytes.subarray(1 + MARK_BYTES) };
}
