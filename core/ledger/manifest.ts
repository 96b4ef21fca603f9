import { decodeWhole, type Hash, malformed, type Reader, Writer } from "../wire/bytes.ts";
import { type Header, readHeader } from "../wire/block.ts";
import { MIB } from "../limits.ts";

const SNAPSHOT_VERSION = 1;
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
}

/** The block after which the snapshot was taken. */
export function headOf(manifest: Manifest): Header {
  return manifest.headers.at(-1)!;
}

export function encodeManifest({ headers, chunks, sizeBytes }: Manifest): Uint8Array {
  const writer = new Writer().byte(SNAPSHOT_VERSION).uint(sizeBytes);
  writer.list(headers, ({ bytes }) => writer.raw(bytes));
  return writer.list(chunks, (hash) => writer.hex(hash)).finish();
}

export function decodeManifest(bytes: Uint8Array): Manifest {
  return decodeWhole(bytes, (reader: Reader) => {
    if (reader.byte() !== SNAPSHOT_VERSION) malformed("unknown snapshot version");
    const sizeBytes = reader.uint();
    const headers = reader.list(MAX_HEADERS, () => readHeader(reader));
    if (headers.length === 0) malformed("a snapshot names no block");
    // Each large answer on record may be a chunk of its own, so only the bytes limit their number.
    return { sizeBytes, headers, chunks: reader.list(reader.remaining, () => reader.hash()) };
  });
}
