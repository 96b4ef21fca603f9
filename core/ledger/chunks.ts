// A snapshot's pieces are cut into chunks of bounded size. Each chunk's first byte says whether its
// piece goes on in the next.

import { concat, Writer } from "../wire/bytes.ts";
import { MAX_CHUNK_BYTES } from "./manifest.ts";

const DATA_BYTES = MAX_CHUNK_BYTES - 1;

export function* chunksOf(pieces: Iterable<Uint8Array>): Generator<Uint8Array, void> {
  for (const piece of pieces) {
    let offset = 0;
    do {
      const data = piece.subarray(offset, offset += DATA_BYTES);
      yield new Writer(data.length + 1).flag(offset < piece.length).raw(data).finish();
    } while (offset < piece.length);
  }
}

export function* piecesOf(chunks: Iterable<Uint8Array>): Generator<Uint8Array, void> {
  let parts: Uint8Array[] = [];
  for (const chunk of chunks) {
    parts.push(chunk.subarray(1));
    if (chunk[0] === 1) continue;
    yield parts.length === 1 ? parts[0]! : concat(parts);
    parts = [];
  }
}
