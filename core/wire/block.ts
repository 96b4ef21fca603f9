import { decodeWhole, type Hash, malformed, type Reader, Writer, ZERO_HASH } from "./bytes.ts";
import type { Committee } from "../committee.ts";
import { sha256 } from "./hash.ts";
import { MAX_BLOCK_BYTES, MAX_BLOCK_REQUESTS, MAX_REQUEST_BYTES } from "../limits.ts";
import { encodeHeaderFields, type HeaderFields, readHeaderFields } from "./header_format.ts";
import { writePayload } from "./header_format.ts";
import type { Timestamp } from "./pulse.ts";
import { parseRequest, type Request } from "./request.ts";
import { encodeTransient } from "./slab.ts";

export interface Header extends HeaderFields {
  readonly bytes: Uint8Array;
  /** The block's name: the hash of `bytes`. */
  readonly hash: Hash;
}

export interface Block {
  readonly header: Header;
  readonly requests: readonly Request[];
}

export function makeHeader(fields: HeaderFields): Header {
  const bytes = encodeHeaderFields(fields);
  return { ...fields, bytes, hash: sha256(bytes) };
}

export function readHeader(reader: Reader): Header {
  const start = reader.offset;
  const { height, view, leader, parent, payload, elected, endorsers } = readHeaderFields(reader);
  // Headers outlive the messages that bring them, which a view of the input would keep in memory.
  const bytes = new Uint8Array(reader.since(start));
  return { height, view, leader, parent, payload, elected, endorsers, bytes, hash: sha256(bytes) };
}

/** The header at height 0. It differs from cluster to cluster. */
export function genesisHeader({ identity }: Pick<Committee, "identity">): Header {
  const empty = { height: 0, view: 0, leader: 0, elected: null, endorsers: [] };
  return makeHeader({ ...empty, parent: ZERO_HASH, payload: identity });
}

export function payloadHash(digests: readonly Hash[]): Hash {
  return sha256(encodeTransient((writer) => writePayload(writer, digests)));
}

/** What a request uses of a block's room for operations. An empty one is not free. */
export function slotsOf(request: Request): number {
  return Math.max(1, request.operationCount);
}

/** Whether it holds a change, which is then its only request. */
export function endsEpoch({ requests }: Block): boolean {
  return requests[0]?.isChange ?? false;
}

export function timestampOf({ requests }: Block): Timestamp | undefined {
  return requests[0]?.timestamp;
}

export function bytesOf(requests: readonly Request[]): number {
  return requests.reduce((sum, { bytes }) => sum + bytes.length, 0);
}

export function operationsOf(requests: readonly Request[]): number {
  return requests.reduce((sum, { operationCount }) => sum + operationCount, 0);
}

/** A timestamp comes on top of the limits. */
export function fitsBlock(all: readonly Request[], maxOperations: number): boolean {
  const requests = all[0]?.timestamp ? all.slice(1) : all;
  const slots = requests.reduce((sum, request) => sum + slotsOf(request), 0);
  return slots <= maxOperations && bytesOf(requests) <= MAX_BLOCK_BYTES;
}

export function encodeBody(requests: readonly Request[]): Uint8Array {
  const writer = new Writer(bytesOf(requests) + 4 * requests.length + 4);
  return writer.list(requests, ({ bytes }) => writer.bytes(bytes)).finish();
}

export function decodeBody(body: Uint8Array): Request[] {
  // Each request costs a hash, and a body has room for a million in bundles.
  let count = 0;
  return decodeWhole(body, (reader) =>
    reader.list(MAX_BLOCK_REQUESTS, () => {
      const request = parseRequest(reader.bytes(MAX_REQUEST_BYTES));
      count += request.parts?.length ?? 1;
      return count <= MAX_BLOCK_REQUESTS ? request : malformed("a block has too many requests");
    }));
}

/** Joins a body to its header, and throws unless it is the body that the header names. */
export function decodeBlock(header: Header, body: Uint8Array): Block {
  const requests = decodeBody(body);
  if (payloadHash(requests.map(({ digest }) => digest)) !== header.payload) {
    malformed(`the requests of block ${header.height} do not match its header`);
  }
  return { header, requests };
}
