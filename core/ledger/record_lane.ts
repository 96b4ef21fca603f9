import { type Hash, Reader, toHex, Writer } from "../wire/bytes.ts";
import { KIB } from "../limits.ts";
import type { Answer } from "../wire/request_format.ts";
import { tagOf } from "./idempotency.ts";
import { type Entry, Segment, withoutResults } from "./record_segment.ts";
import { flatten, Rope } from "./rope.ts";

const SEGMENT_ENTRIES = 1024;
const SEGMENT_BYTES = 512 * KIB;
/** Above any offset in a segment, so that one number can hold a segment and an offset. */
const SEGMENT_SPAN = 2 ** 24;

/** An answer whose size can be read for less than its results. */
export type SizedAnswer =
  | Extract<Answer, { status: "done" }> & { readonly sizeBytes: number }
  | Extract<Answer, { status: "expired" }>;

export function answerOf({ height, view, results }: Omit<Entry, "id" | "nonce">): SizedAnswer {
  const sizeBytes = results.length;
  if (sizeBytes === 0) return { status: "expired" };
  if (!(results instanceof Rope)) return { status: "done", height, view, sizeBytes, results };
  return {
    status: "done",
    height,
    view,
    sizeBytes,
    get results(): Uint8Array {
      return flatten(results);
    },
  };
}

export interface LaneLimits {
  /** At least this many requests are remembered. */
  readonly entries: number;
  /** Past this size the oldest lose their results. */
  readonly resultBytes: number;
  /** Whether a request may simply run again, so that it can be forgotten with its results. */
  readonly repeatable: boolean;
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

  /** Segments are dropped whole, so a record that is shrunk for a test needs shorter ones. */
  get #segmentEntries(): number {
    return Math.min(SEGMENT_ENTRIES, this.limits.entries);
  }

  /** Every request that ran above this height is still on record. */
  get floor(): number {
    return this.#floor;
  }

  answer(id: Hash): SizedAnswer | undefined {
    const entry = this.#entry(id);
    return entry && answerOf(entry);
  }

  /** The nonce of the first request whose nonce has the same tag as this one. */
  firstNonce(nonce: Uint8Array): Uint8Array | undefined {
    return this.#entry(this.#idsByTag.get(toHex(tagOf(nonce))) ?? "")?.nonce;
  }

  add(entry: Entry): void {
    let last = this.#segments.at(-1);
    if (!last || last.count >= this.#segmentEntries || last.sizeBytes >= SEGMENT_BYTES) {
      last?.seal();
      this.#segments.push(last = new Segment());
    }
    const before = last.sizeBytes;
    this.#append(this.#segments.length - 1, entry);
    this.#unshedBytes += last.sizeBytes - before;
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
    return [head.finish(), ...this.#segments.map((segment) => segment.bytes())];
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
      this.#rewrite(index, Segment.decode(piece), piece.length);
      this.#count += this.#segments[index]!.count;
      if (index >= this.#shed) this.#unshedBytes += piece.length;
    }
  }

  #entry(id: Hash): Entry | undefined {
    const place = this.#places.get(id);
    if (place === undefined) return undefined;
    const segment = this.#segments[Math.floor(place / SEGMENT_SPAN) - this.#dropped]!;
    return segment.entry(place % SEGMENT_SPAN);
  }

  #append(index: number, entry: Entry): void {
    const { id, nonce } = entry;
    const offset = this.#segments[index]!.add(entry);
    this.#places.set(id, (this.#dropped + index) * SEGMENT_SPAN + offset);
    if (nonce.length === 0) return;
    const tag = toHex(tagOf(nonce));
    if (!this.#idsByTag.has(tag)) this.#idsByTag.set(tag, id);
  }

  #rewrite(index: number, entries: readonly Entry[], capacity?: number): void {
    this.#segments[index] = new Segment(capacity);
    for (const entry of entries) this.#append(index, entry);
  }

  #shedOldest(): void {
    const segment = this.#segments[this.#shed]!;
    this.#unshedBytes -= segment.sizeBytes;
    this.#rewrite(this.#shed, segment.entries().map(withoutResults));
    this.#segments[this.#shed++]!.seal();
  }

  #dropOldest(): void {
    const segment = this.#segments.shift()!;
    for (const { id, height, nonce } of segment.entries()) {
      this.#places.delete(id);
      const tag = toHex(tagOf(nonce));
      if (this.#idsByTag.get(tag) === id) this.#idsByTag.delete(tag);
      if (!this.limits.repeatable) this.#floor = height;
    }
    this.#dropped++;
    this.#count -= segment.count;
    if (this.#shed > 0) this.#shed--;
    else this.#unshedBytes -= segment.sizeBytes;
  }
}
