import { MAX_TABLE_VALUE_BYTES } from "../../ledger/table/entry.ts";
import type { Table } from "../../ledger/table/table.ts";
import { KIB } from "../../limits.ts";
import { concat, EMPTY, Reader, Writer } from "../../wire/bytes.ts";
import { numberedRow, numberOf, row } from "./layout.ts";
import { type Meter, ROW_COST } from "./meter.ts";

const SEGMENT_BYTES = 32 * KIB;
/** Room for the item that fills a segment, as a rule. */
const TAIL_ROOM = SEGMENT_BYTES + 4 * KIB;
/** An item may be larger than a row: each event of a transaction repeats the name of its space. */
const PART_BYTES = MAX_TABLE_VALUE_BYTES;
/** More than a block can add, which through those names is many times its own size. */
const SWEEP_SEGMENTS = 2048;
const ITEM_COST = 32;

/** The items from `first` up to `end`. Offsets count all bytes that were ever appended. */
interface Segment {
  readonly first: number;
  readonly end: number;
  readonly size: number;
  readonly endOffset: number;
}

/**
 * Numbered items that are added at the end and dropped from the front: the log, or the history. They
 * are packed in segments, so that an item costs no call to the table. The open one is in memory.
 */
export class Sequence {
  #first = 0;
  #firstOffset = 0;
  #length = 0;
  #tailFirst = 0;
  #tailOffset = 0;
  /** Whether the table may still hold segments below `first`. */
  #needsSweep = false;
  /** No segment ends at or below it. It shortens a scan, and is no part of the state. */
  #sweptTo = 0;
  readonly #room = new Uint8Array(TAIL_ROOM);
  #tail = new Writer(this.#room);

  constructor(
    private readonly table: Table,
    private readonly indexArea: number,
    private readonly segmentArea: number,
  ) {}

  get first(): number {
    return this.#first;
  }

  get length(): number {
    return this.#length;
  }

  /** The size of the items from `first` on, with their lengths. */
  get bytes(): number {
    return this.#tailOffset + this.#tail.length - this.#firstOffset;
  }

  get needsSweep(): boolean {
    return this.#needsSweep;
  }

  /** Returns the item's index. */
  append(item: Uint8Array): number {
    this.#tail.bytes(item);
    const end = ++this.#length;
    if (this.#tail.length >= SEGMENT_BYTES) {
      const size = this.#tail.length;
      const index = new Writer(24).uint(this.#tailFirst).uint(size).uint(this.#tailOffset + size);
      this.table.set(numberedRow(this.indexArea, end), index.finish());
      const bytes = this.#tail.finish();
      for (const [part, key] of this.#rowsOf({ end, size }).entries()) {
        this.table.set(key, bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES));
      }
      this.#startTail();
    }
    return end - 1;
  }

  /**
   * The items from index `from`, which is not below `first`, for as long as the meter lasts: at
   * least one. They are valid until the next write.
   */
  *read(from: number, meter: Meter): Generator<Uint8Array> {
    while (from < this.#length) {
      const { reader, end } = this.#seek(from, meter);
      for (; from < end; from++) {
        meter.charge(ITEM_COST);
        yield reader.bytes();
        if (meter.isSpent) return;
      }
    }
  }

  /** Drops the items below `index`. If that is past the end, the next item gets that index. */
  trim(index: number, meter: Meter): void {
    if (index <= this.#first) return;
    if (index >= this.#length) return this.restartAt(index);
    const { reader, endOffset } = this.#seek(index, meter);
    this.#dropTo(index, endOffset - reader.remaining);
  }

  /** Drops every item, and gives the next one this index. */
  restartAt(index: number): void {
    this.#length = index;
    this.#startTail();
    this.#dropTo(index, this.#tailOffset);
  }

  /** Drops whole segments from the front, for as long as `bytes` remain. */
  shrinkTo(bytes: number): void {
    const spareTo = this.#firstOffset + this.bytes - bytes;
    for (const { end, endOffset } of this.#segmentsFrom(this.#first).take(SWEEP_SEGMENTS)) {
      if (endOffset > spareTo) break;
      this.#dropTo(end, endOffset);
    }
  }

  /** Takes a bounded number of dropped segments out of the table. */
  sweep(): void {
    if (!this.#needsSweep) return;
    const dropped: Segment[] = [];
    for (const segment of this.#segmentsFrom(this.#sweptTo).take(SWEEP_SEGMENTS)) {
      if (segment.end > this.#first) break;
      dropped.push(segment);
    }
    for (const segment of dropped) {
      this.table.delete(numberedRow(this.indexArea, segment.end));
      for (const key of this.#rowsOf(segment)) this.table.delete(key);
      this.#sweptTo = segment.end;
    }
    this.#needsSweep = dropped.length === SWEEP_SEGMENTS;
  }

  save(writer: Writer): void {
    writer.uint(this.#first).uint(this.#firstOffset).uint(this.#length).flag(this.#needsSweep);
    writer.uint(this.#tailFirst).uint(this.#tailOffset).bytes(this.#tail.finish());
  }

  /** Only into one that is new. */
  load(reader: Reader): void {
    [this.#first, this.#firstOffset, this.#length] = [reader.uint(), reader.uint(), reader.uint()];
    this.#needsSweep = reader.flag();
    [this.#tailFirst, this.#tailOffset] = [reader.uint(), reader.uint()];
    this.#tail.raw(reader.bytes(SEGMENT_BYTES));
  }

  #startTail(): void {
    this.#tailFirst = this.#length;
    this.#tailOffset += this.#tail.length;
    this.#tail = new Writer(this.#room);
  }

  #dropTo(index: number, offset: number): void {
    this.#needsSweep ||= this.#tailOffset > this.#firstOffset;
    this.#first = index;
    this.#firstOffset = offset;
  }

  /** The sealed segments that end above `index`. */
  *#segmentsFrom(index: number): Generator<Segment> {
    const range = { start: numberedRow(this.indexArea, index + 1), end: row(this.indexArea + 1) };
    for (const [key, value] of this.table.scan(range)) {
      const reader = new Reader(value);
      const [first, size, endOffset] = [reader.uint(), reader.uint(), reader.uint()];
      yield { first, end: numberOf(key), size, endOffset };
    }
  }

  /** The keys under which a sealed segment's bytes lie, in order. */
  #rowsOf({ end, size }: Pick<Segment, "end" | "size">): Uint8Array[] {
    return Array.from(
      { length: Math.ceil(size / PART_BYTES) },
      (_, part) => numberedRow(this.segmentArea, end, part > 0 ? Uint8Array.of(part) : EMPTY),
    );
  }

  #bytesOf(segment: Segment): Uint8Array {
    const parts = this.#rowsOf(segment).map((key) => this.table.get(key)!);
    return parts.length === 1 ? parts[0]! : concat(parts);
  }

  #seek(index: number, meter: Meter): Segment & { reader: Reader } {
    const isSealed = index < this.#tailFirst;
    const size = this.#tail.length;
    const [segment] = isSealed
      ? this.#segmentsFrom(index)
      : [{ first: this.#tailFirst, end: this.#length, size, endOffset: this.#tailOffset + size }];
    meter.charge(segment!.size + 4 * ROW_COST);
    const reader = new Reader(isSealed ? this.#bytesOf(segment!) : this.#tail.finish());
    for (let at = segment!.first; at < index; at++) reader.skip(reader.uint());
    return { ...segment!, reader };
  }
}
