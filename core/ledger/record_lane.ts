import { EMPTY, type Hash, Reader, toHex, Writer } from "../wire/bytes.ts";
import { KIB } from "../limits.ts";
import type { Answer } from "../wire/request_format.ts";
import { tagOf } from "./idempotency.ts";

const SEGMENT_ENTRIES = 1024;
const SEGMENT_BYTES = 512 * KIB;
/** Above any offset in a segment, so that one number can hold a segment and an offset. */
const SEGMENT_SPAN = 2 ** 24;

export interface Entry {
  readonly id: Hash;
  readonly height: number;
  readonly view: number;
  /** The nonce of a keyed request; otherwise empty. */
  readonly nonce: Uint8Array;
  /** Empty once dropped for room: real results hold at least their count. */
  readonly results: Uint8Array;
}

export interface LaneLimits {
  /** At least this many requests are remembered. */
  readonly entries: number;
  /** Past this size the oldest lose their results. */
  readonly resultBytes: number;
  /** Whether a request may simply run again, so that it can be forgotten with its results. */
  readonly repeatable: boolean;
}

interface Segment {
  writer: Writer;
  count: number;
}

/**
 * A bounded first-in, first-out record of requests that have run. Entries are packed in segments,
 * which keeps them small in memory, and lets one snapshot share chunks with the next.
 */
export class RecordLane {
  #segments: Segment[] = [];
  /** How many segments have been dropped from the front. */
  #dropped = 0;
  /** How many segments at the front have lost their results. */
  #shed = 0;
  #count = 0;
  #unshedBytes = 0;
  #floor = 0;
  #places = new Map<Hash, number>();
  #idsByTag = new Map<string, Hash>();

  constructor(private readonly limits: LaneLimits) {}

  /** Every request that ran above this height is still on record. */
  get floor(): number {
    return this.#floor;
  }

  answer(id: Hash): Answer | undefined {
    const entry = this.#entry(id);
    if (!entry) return undefined;
    const { height, view, results } = entry;
    return results.length > 0 ? { status: "done", height, view, results } : { status: "expired" };
  }

  /** The nonce of the first request whose nonce has the same tag as this one. */
  firstNonce(nonce: Uint8Array): Uint8Array | undefined {
    return this.#entry(this.#idsByTag.get(toHex(tagOf(nonce))) ?? "")?.nonce;
  }

  add(entry: Entry): void {
    let last = this.#segments.at(-1);
    if (!last || last.count >= SEGMENT_ENTRIES || last.writer.length >= SEGMENT_BYTES) {
      if (last) last.writer = new Writer(last.writer.length).raw(last.writer.finish());
      this.#segments.push(last = { writer: new Writer(), count: 0 });
    }
    const before = last.writer.length;
    this.#append(this.#segments.length - 1, entry);
    this.#unshedBytes += last.writer.length - before;
    this.#count++;
    while (this.#count - this.#segments[0]!.count >= this.limits.entries) this.#dropOldest();
    while (this.#unshedBytes > this.limits.resultBytes && this.#shed < this.#segments.length - 1) {
      if (this.limits.repeatable) this.#dropOldest();
      else this.#shedOldest();
    }
  }

  /** Segments only grow or are replaced, so the pieces stay as they are now. */
  snapshot(): Uint8Array[] {
    const head = new Writer().uint(this.#floor).uint(this.#shed).uint(this.#segments.length);
    return [head.finish(), ...this.#segments.map(({ writer }) => writer.finish())];
  }

  restore(nextPiece: () => Uint8Array): void {
    const head = new Reader(nextPiece());
    this.#floor = head.uint();
    this.#shed = head.uint();
    this.#segments = [];
    this.#places = new Map();
    this.#idsByTag = new Map();
    this.#dropped = this.#count = this.#unshedBytes = 0;
    for (let index = 0, count = head.uint(); index < count; index++) {
      const piece = nextPiece();
      this.#rewrite(index, entriesOf(piece), piece.length);
      this.#count += this.#segments[index]!.count;
      if (index >= this.#shed) this.#unshedBytes += piece.length;
    }
  }

  #entry(id: Hash): Entry | undefined {
    const place = this.#places.get(id);
    if (place === undefined) return undefined;
    const { writer } = this.#segments[Math.floor(place / SEGMENT_SPAN) - this.#dropped]!;
    return readEntry(new Reader(writer.finish().subarray(place % SEGMENT_SPAN)));
  }

  #append(index: number, { id, height, view, nonce, results }: Entry): void {
    const segment = this.#segments[index]!;
    this.#places.set(id, (this.#dropped + index) * SEGMENT_SPAN + segment.writer.length);
    segment.writer.hex(id).uint(height).uint(view).bytes(nonce).bytes(results);
    segment.count++;
    if (nonce.length === 0) return;
    const tag = toHex(tagOf(nonce));
    if (!this.#idsByTag.has(tag)) this.#idsByTag.set(tag, id);
  }

  #rewrite(index: number, entries: readonly Entry[], capacity?: number): void {
    this.#segments[index] = { writer: new Writer(capacity), count: 0 };
    for (const entry of entries) this.#append(index, entry);
  }

  #shedOldest(): void {
    const bytes = this.#segments[this.#shed]!.writer.finish();
    this.#unshedBytes -= bytes.length;
    this.#rewrite(this.#shed++, entriesOf(bytes).map((entry) => ({ ...entry, results: EMPTY })));
  }

  #dropOldest(): void {
    const { writer, count } = this.#segments.shift()!;
    for (const { id, height, nonce } of entriesOf(writer.finish())) {
      this.#places.delete(id);
      const tag = toHex(tagOf(nonce));
      if (this.#idsByTag.get(tag) === id) this.#idsByTag.delete(tag);
      if (!this.limits.repeatable) this.#floor = height;
    }
    this.#dropped++;
    this.#count -= count;
    if (this.#shed > 0) this.#shed--;
    else this.#unshedBytes -= writer.length;
  }
}

function readEntry(reader: Reader): Entry {
  const id = reader.hash();
  return {
    id,
    height: reader.uint(),
    view: reader.uint(),
    nonce: reader.bytes(),
    results: reader.bytes(),
  };
}

function entriesOf(segment: Uint8Array): Entry[] {
  const reader = new Reader(segment);
  const entries: Entry[] = [];
  while (reader.remaining > 0) entries.push(readEntry(reader));
  return entries;
}
