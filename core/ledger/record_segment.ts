import { EMPTY, type Hash, Reader, Writer } from "../wire/bytes.ts";
import { flatten, Rope } from "./rope.ts";

export interface Entry {
  readonly id: Hash;
  readonly height: number;
  readonly view: number;
  /** The nonce of a keyed request; otherwise empty. */
  readonly nonce: Uint8Array;
  /** Empty once dropped for room: real results hold at least their count. */
  readonly results: Uint8Array | Rope;
}

/** Entries of the record, packed so that each costs no object of its own. It only grows. */
export class Segment {
  count = 0;
  /** The length of `bytes()`. */
  sizeBytes = 0;
  #writer: Writer;
  /** The results that are held by reference, by the offset at which they are left out. */
  #ropes: Map<number, Rope> | undefined;

  constructor(room?: number) {
    this.#writer = new Writer(room);
  }

  /** The entries in what `bytes` returned. */
  static decode(bytes: Uint8Array): Entry[] {
    return entriesIn(bytes, undefined);
  }

  /** Returns the offset by which to find the entry. */
  add({ id, height, view, nonce, results }: Entry): number {
    const writer = this.#writer;
    const offset = writer.length;
    writer.hex(id).uint(height).uint(view).bytes(nonce).uint(results.length);
    this.sizeBytes += writer.length - offset + results.length;
    this.count++;
    if (results instanceof Rope) (this.#ropes ??= new Map()).set(writer.length, results);
    else writer.raw(results);
    return offset;
  }

  entry(offset: number): Entry {
    const reader = new Reader(this.#writer.finish());
    reader.skip(offset);
    return readEntry(reader, this.#ropes);
  }

  entries(): Entry[] {
    return entriesIn(this.#writer.finish(), this.#ropes);
  }

  /** Gives back the room for more entries. */
  seal(): void {
    this.#writer = new Writer(this.#writer.length).raw(this.#writer.finish());
  }

  bytes(): Uint8Array {
    const packed = this.#writer.finish();
    return this.#ropes ? flatten(Rope.spliced(packed, this.#ropes)) : packed;
  }
}

export function withoutResults(entry: Entry): Entry {
  return { ...entry, results: EMPTY };
}

function readEntry(reader: Reader, ropes: ReadonlyMap<number, Rope> | undefined): Entry {
  const id = reader.hash();
  const height = reader.uint();
  const view = reader.uint();
  const nonce = reader.bytes();
  const length = reader.uint();
  return { id, height, view, nonce, results: ropes?.get(reader.offset) ?? reader.raw(length) };
}

function entriesIn(bytes: Uint8Array, ropes: ReadonlyMap<number, Rope> | undefined): Entry[] {
  const reader = new Reader(bytes);
  const entries: Entry[] = [];
  while (reader.remaining > 0) entries.push(readEntry(reader, ropes));
  return entries;
}
