import { compareAt, endOf, type Entry, entryAt, Kind } from "./entry.ts";

/**
 * A node of the tree: a byte for its level, then entries in order of key. Level 0 holds the table's
 * keys. A higher level holds the first key and the place of each page below it.
 */
export class Page {
  readonly #offsets: number[] = [];

  constructor(readonly bytes: Uint8Array) {
    for (let at = 1; at < bytes.length; at = endOf(bytes, at)) this.#offsets.push(at);
  }

  get level(): number {
    return this.bytes[0]!;
  }

  get count(): number {
    return this.#offsets.length;
  }

  entry(index: number): Entry {
    return entryAt(this.bytes, this.#offsets[index]!);
  }

  /** The entries from `start` up to `end`, back to back. */
  span(start: number, end: number): Uint8Array {
    return this.bytes.subarray(this.#offsets[start], this.#offsets[end]);
  }

  holdsPlace(index: number): boolean {
    return this.bytes[this.#offsets[index]!] === Kind.place;
  }

  has(index: number, key: Uint8Array): boolean {
    return index < this.count && compareAt(this.bytes, this.#offsets[index]!, key) === 0;
  }

  /** How many of its keys come before `key`. */
  rank(key: Uint8Array): number {
    let low = 0;
    for (let high = this.count; low < high;) {
      const middle = (low + high) >> 1;
      if (compareAt(this.bytes, this.#offsets[middle]!, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The index of the page below that holds `key`, if any does. */
  childFor(key: Uint8Array): number {
    const rank = this.rank(key);
    return this.has(rank, key) ? rank : Math.max(0, rank - 1);
  }
}
