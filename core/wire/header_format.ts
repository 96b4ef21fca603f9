// The bytes of a block's header. Web APIs only: the client imports it.

import type { FinalizedView } from "../election/election.ts";
import { MAX_REPLICAS } from "../limits.ts";
import { type Hash, type Reader, Writer } from "./bytes.ts";
import { readReplicaSet, writeReplicaSet } from "./replica_set.ts";

export interface HeaderFields extends FinalizedView {
  readonly height: number;
  readonly parent: Hash;
  /** The hash of the digests of the block's requests. */
  readonly payload: Hash;
}

export function encodeHeaderFields(fields: HeaderFields): Uint8Array {
  const writer = new Writer(128).uint(fields.height).uint(fields.view).uint(fields.leader);
  writer.hex(fields.parent).hex(fields.payload).uint((fields.elected ?? -1) + 1);
  return writeReplicaSet(writer, fields.endorsers).finish();
}

export function readHeaderFields(reader: Reader): HeaderFields {
  const height = reader.uint();
  const view = reader.uint();
  const leader = reader.uint(MAX_REPLICAS - 1);
  const parent = reader.hash();
  const payload = reader.hash();
  const winner = reader.uint(MAX_REPLICAS);
  const elected = winner === 0 ? null : winner - 1;
  return { height, view, leader, parent, payload, elected, endorsers: readReplicaSet(reader) };
}

/** Writes what a header's `payload` is the hash of. */
export function writePayload(writer: Writer, digests: readonly Hash[]): Writer {
  return writer.list(digests, (digest) => writer.hex(digest));
}
