import { decodeWhole, type Hash, malformed, type Reader, Writer } from "../wire/bytes.ts";
import { type Header, readHeader } from "../wire/block.ts";
import { MIB } from "../limits.ts";
import { type Directory, readDirectory, writeDirectory } from "./table/directory.ts";

/** A snapshot without a table keeps the version that release 0.1 reads. */
const Version = { plain: 1, withTable: 2 } as const;
export const MAX_CHUNK_BYTES = MIB;
const MAX_HEADERS = 16_384;

/** Describes a snapshot. Replicas at the same height make the same one, byte for byte. */
export interface Manifest {
  /**
   * The latest headers, ending in the block after which the snapshot was taken. They are enough to
   * rebuild the LeaderList.
   */
  readonly headers: readonly Header[];
  /** The hashes of the chunks, in order. */
  readonly chunks: readonly Hash[];
  /** The size of all chunks. */
  readonly sizeBytes: number;
  /** Unless the table has never held anything. */
  readonly table?: Directory;
}

/** The hashes of the table's packs. */
export function packsOf({ table }: Manifest): Hash[] {
  return table?.packs.map(({ hash }) => hash) ?? [];
}

/** Those of all its chunks and packs. */
export function hashesOf(manifest: Manifest): Hash[] {
  return [...manifest.chunks, ...packsOf(manifest)];
}

/** The size of all chunks and packs. */
export function totalBytesOf({ sizeBytes, table }: Manifest): number {
  return (table?.packs ?? []).reduce((sum, pack) => sum + pack.sizeBytes, sizeBytes);
}

/** The block after which the snapshot was taken. */
export function headOf(manifest: Manifest): Header {
  return manifest.headers.at(-1)!;
}

export function encodeManifest({ headers, chunks, sizeBytes, table }: Manifest): Uint8Array {
  const writer = new Writer().byte(table ? Version.withTable : Version.plain).uint(sizeBytes);
  writer.list(headers, ({ bytes }) => writer.raw(bytes));
  writer.list(chunks, (hash) => writer.hex(hash));
  return (table ? writeDirectory(writer, table) : writer).finish();
}

export function decodeManifest(bytes: Uint8Array): Manifest {
  return decodeWhole(bytes, (reader: Reader) => {
    const version = reader.byte();
    if (version !== Version.plain && version !== Version.withTable) {
      malformed("unknown snapshot version");
    }
    const sizeBytes = reader.uint();
    const headers = reader.list(MAX_HEADERS, () => readHeader(reader));
    if (headers.length === 0) malformed("a snapshot names no block");
    // Each large answer on record may be a chunk of its own, so only the bytes limit their number.
    const plain = {
      sizeBytes,
      headers,
      chunks: reader.list(reader.remaining, () => reader.hash()),
    };
    return version === Version.plain ? plain : { ...plain, table: readDirectory(reader) };
  });
}
