// What the rows of each table hold. A change here needs a new schema version.

import { type Block, type Header, readHeader } from "../../core/block.ts";
import { concat, decodeWhole, Reader, Writer } from "../../core/bytes.ts";
import { type Certificate, readCertificate, writeCertificate } from "../../core/certificate.ts";
import { decodeManifest, type Manifest } from "../../core/ledger/manifest.ts";
import { MAX_BATCH } from "../../core/limits.ts";
import { parseRequest } from "../../core/request.ts";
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
  const writer = new Writer().raw(header.bytes);
  writer.list(requests, ({ bytes }) => writer.uint(bytes.length));
  const tail = requests.length === 1 ? requests[0]!.bytes : concat(requests.map((r) => r.bytes));
  database.blocks.put(header.view, writer.finish(), tail);
}

export function headerIn({ bytes }: Row): Header {
  return readHeader(new Reader(bytes));
}

export function blockIn({ bytes, tail }: Row): Block {
  const body = new Reader(tail);
  return decodeWhole(bytes, (reader) => ({
    header: readHeader(reader),
    requests: reader.list(MAX_BATCH, () => parseRequest(body.raw(reader.uint()))),
  }));
}

export function putLink(database: Database, { header, proof }: Link): void {
  const writer = new Writer(512).raw(header.bytes);
  writer.optional(proof, (proof) => writeCertificate(writer, proof));
  database.chain.put(header.height, writer.finish());
}

export function linkIn({ bytes }: Row): Link {
  return decodeWhole(bytes, (reader) => ({
    header: readHeader(reader),
    proof: reader.optional(() => readCertificate(reader)),
  }));
}

export function putSafety(database: Database, { serial, bytes }: SafetyRecord): void {
  database.safety.put(SAFETY_KEY, new Writer(8).uint(serial).finish(), bytes);
}

export function readSafety(database: Database): SafetyRecord | undefined {
  const row = database.safety.get(SAFETY_KEY);
  return row && { serial: new Reader(row.bytes).uint(), bytes: row.tail };
}

/** Highest first. */
export function readSnapshots({ snapshots }: Database): Manifest[] {
  return snapshots.keys().reverse().map((key) => decodeManifest(snapshots.require(key).bytes));
}
