import { Reader, Writer } from "../../wire/bytes.ts";
import { flatten, MIN_ROPE_BYTES, Rope } from "../../ledger/rope.ts";
import { KIB } from "../../limits.ts";
import { MAX_PAGE_ENTRIES, PAGE_BYTES } from "../operations.ts";

const SEGMENT_BYTES = 64 * KIB;
/** The offset of every so-manyth entry is noted, so that a read skips few. */
const STRIDE = 64;
/** Covers an entry's length prefix and its share of a segment. */
export const ENTRY_OVERHEAD_BYTES = 4;

/** Entries from index `first` on, each behind its length. */
interface Segment {
  readonly first: number;
  readonly bytes: Uint8Array;
  /** Where entry `first + i * STRIDE` begins. */
  readonly offsets: readonly number[];
}

/** The append-only log, packed into segments so that an entry costs no object of its own. */
export class EntryLog {
  readonly #sealed: Segment[] = [];
  #tail = new Writer();
  #tailFirst = 0;
  #tailOffsets: number[] = [];
  #length = 0;
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  /** Returns the entry's index. */
  append(entry: Uint8Array): number {
    if ((this.#length - this.#tailFirst) % STRIDE === 0) this.#tailOffsets.push(this.#tail.length);
    this.#tail.bytes(entry);
    this.#bytes += entry.length + ENTRY_OVERHEAD_BYTES;
    this.#length++;
    if (this.#tail.length >= SEGMENT_BYTES) {
      this.#sealed.push(this.#tailSegment(this.#tail.finish().slice()));
      this.#tailOffsets = [];
      this.#tail = new Writer();
      this.#tailFirst = this.#length;
    }
    return this.#length - 1;
  }

  /** A page, for `decodeLogPage`. */
  read(from: number, limit: number): Uint8Array | Rope {
    const end = Math.min(this.#length, from + Math.min(limit, MAX_PAGE_ENTRIES));
    const parts: Uint8Array[] = [];
    let next = from;
    let size = 0;
    while (next < end && size <= PAGE_BYTES) {
      const { first, bytes, offsets } = this.#segmentOf(next);
      const reader = new Reader(bytes);
      let stride = Math.floor((next - first) / STRIDE);
      reader.skip(offsets[stride]!);
      for (let index = first + stride * STRIDE; index < next; index++) reader.skip(reader.uint());
      const start = reader.offset;
      while (
        ++stride < offsets.length && first + stride * STRIDE <= end &&
        size + offsets[stride]! - start <= PAGE_BYTES
      ) {
        reader.skip(offsets[stride]! - reader.offset);
        next = first + stride * STRIDE;
      }
      while (next < end && reader.remaining > 0 && size + reader.offset - start <= PAGE_BYTES) {
        reader.skip(reader.uint());
        next++;
      }
      parts.push(reader.since(start));
      size += reader.offset - start;
    }
    const page = new Rope([new Writer(16).uint(this.#length).uint(next - from).finish(), ...parts]);
    return size < MIN_ROPE_BYTES ? flatten(page) : page;
  }

  /** The segments as they are now. Appending never changes bytes that are already there. */
  capture(): Uint8Array[] {
    return [...this.#sealed.map(({ bytes }) => bytes), this.#tail.finish()];
  }

  /** Appends the entries of a captured segment. */
  load(segment: Uint8Array): void {
    const reader = new Reader(segment);
    while (reader.remaining > 0) this.append(reader.bytes());
  }

  #tailSegment(bytes: Uint8Array): Segment {
    return { first: this.#tailFirst, bytes, offsets: this.#tailOffsets };
  }

  #segmentOf(index: number): Segment {
    if (index >= this.#tailFirst) return this.#tailSegment(this.#tail.finish());
    let low = 0;
    for (let high = this.#sealed.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.#sealed[middle]!.first <= index) low = middle;
      else high = middle - 1;
    }
    return this.#sealed[low]!;
  }
}
