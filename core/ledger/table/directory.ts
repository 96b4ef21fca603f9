// The table as a manifest describes it.

import { MIB } from "../../limits.ts";
import type { Hash, Reader, Writer } from "../../wire/bytes.ts";
import type { Place } from "./entry.ts";

/** A pack is closed by whatever fills it, which may be the largest value. */
export const MAX_PACK_BYTES = 2.25 * MIB;

/** Pages and large values, back to back, and then an index of them. It never changes. */
export interface Pack {
  /** No other pack of the cluster's history has it. */
  readonly id: number;
  readonly hash: Hash;
  readonly sizeBytes: number;
  /** Where its index begins. */
  readonly bodyBytes: number;
  /** How much of its body the tree still refers to. */
  readonly liveBytes: number;
}

export interface Directory {
  /** The top page, unless the table is empty. */
  readonly root?: Place;
  readonly nextId: number;
  /** In order of id. */
  readonly packs: readonly Pack[];
}

export const EMPTY_DIRECTORY: Directory = { nextId: 0, packs: [] };

export function writeDirectory(writer: Writer, { root, nextId, packs }: Directory): Writer {
  writer.optional(root, ({ pack, offset, length }) => writer.uint(pack).uint(offset).uint(length));
  return writer.uint(nextId).list(packs, ({ id, hash, sizeBytes, bodyBytes, liveBytes }) => {
    writer.uint(id).hex(hash).uint(sizeBytes).uint(bodyBytes).uint(liveBytes);
  });
}

export function readDirectory(reader: Reader): Directory {
  const size = () => reader.uint(MAX_PACK_BYTES);
  return {
    root: reader.optional(() => ({ pack: reader.uint(), offset: size(), length: size() })),
    nextId: reader.uint(),
    packs: reader.list(reader.remaining, () => ({
      id: reader.uint(),
      hash: reader.hash(),
      sizeBytes: size(),
      bodyBytes: size(),
      liveBytes: size(),
    })),
  };
}
