// Sets of replica ids travel as bitmaps, which cannot repeat an id.

import { malformed, type Reader, type Writer } from "./bytes.ts";
import { MAX_REPLICAS } from "../limits.ts";
import { transientBytes } from "./slab.ts";

/** `ids` are in ascending order. */
export function writeReplicaSet(writer: Writer, ids: readonly number[]): Writer {
  const bitmap = transientBytes(((ids.at(-1) ?? -1) + 8) >> 3);
  for (const id of ids) bitmap[id >> 3]! |= 1 << (id & 7);
  return writer.bytes(bitmap);
}

export function readReplicaSet(reader: Reader): number[] {
  const bitmap = reader.bytes(MAX_REPLICAS / 8);
  if (bitmap.at(-1) === 0) malformed("a set of replicas is padded");
  const ids: number[] = [];
  for (let id = 0; id < 8 * bitmap.length; id++) {
    if (bitmap[id >> 3]! & 1 << (id & 7)) ids.push(id);
  }
  return ids;
}
