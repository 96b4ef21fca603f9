// What the rows of each table hold. A change here needs a new schema version.

import { type Block, type Header, readHeader } from "../../core/wire/block.ts";
import { decodeWhole, Reader, Writer } from "../../core/wire/bytes.ts";
import {
  type Certificate,
  readCertificate,
  writeCertificate,
} from "../../core/wire/certificate.ts";
import { decodeManifest, type Manifest } from "../../core/ledger/manifest.ts";
import { MAX_BLOCK_BYTES, MAX_BLOCK_REQUESTS } from "../../core/limits.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { encodeTransient } from "../../core/wire/slab.ts";
import { type Database, SAFETY_KEY } from "./database.ts";
import type { Row } from "./table.ts";

export interface Link {
  readonly header: Header;
  readonly proof?: Certificate;
}

export interface SafetyRecord {
  /** Counts the records that the database has held. */
  readonly serial: number;
  readonly bytes: Uint8Array;
}

export function putBlock(database: Database, { header, requests }: Block): void {
  const lengths = encodeTransient((writer) =>
    writer.raw(header.bytes).list(requests, ({ bytes }) => writer.uint(bytes.length))
  );
  database.blocks.put(header.view, lengths, joined(requests));
}

/** Reused, since fresh memory of this size costs more to map than to fill. SQLite copies it. */
let joinBuffer: Uint8Array | undefined;

function joined(requests: Block["requests"]): Uint8Array {
  if (requests.length === 1) return requests[0]!.bytes;
  const writer = new Writer(joinBuffer ??= new Uint8Array(MAX_BLOCK_BYTES));
  for (const { bytes } of requests) writer.raw(bytes);
  return writer.finish();
}

export function headerIn({ bytes }: Row): Header {
  return readHeader(new Reader(bytes));
}

export function blockIn({ bytes, tail }: Row): Block {
  const body = new Reader(tail);
  return decodeWhole(bytes, (reader) => ({
    header: readHeader(reader),
    requests: reader.list(MAX_BLOCK_REQUESTS, () => parseRequest(body.raw(reader.uint()))),
  }));
}

export function putLink(database: Database, { header, proof }: Link): void {
  const bytes = encodeTransient((writer) =>
    writer.raw(header.bytes).optional(proof, (proof) => writeCertificate(writer, proof))
  );
  database.chain.put(header.height, bytes);
}

export function linkIn({ bytes }: Row): Link {
  return decodeWhole(bytes, (reader) => ({
    header: readHeader(reader),
    proof: reader.optional(() => readCertificate(reader)),
  }));
}

export function putSafety(database: Database, { serial, bytes }: SafetyRecord): void {
  database.safety.put(SAFETY_KEY, encodeTransient((writer) => writer.uint(serial)), bytes);
}

export function readSafety(database: Database): SafetyRecord | undefined {
  const row = database.safety.get(SAFETY_KEY);
  return row && { serial: new Reader(row.bytes).uint(), bytes: row.tail };
}

/** In order of epoch. */
export function readTransitions({ epochs }: Database): Uint8Array[] {
  return epochs.keys().map((epoch) => epochs.require(epoch).bytes);
}

/** Highest first. */
export function readSnapshots({ snapshots }: Database): Manifest[] {
  return snapshots.keys().reverse().map((key) => decodeManifest(snapshots.require(key).bytes));
}
