import { Writer } from "../../wire/bytes.ts";
import { encodePlace, endOf, type Entry, entryAt, keyOf, Kind } from "./entry.ts";
import { makeEntry, type Place, placeOf } from "./entry.ts";
import type { PackWriter } from "./pack_writer.ts";

/** Builds a tree from left to right, out of entries and of whole pages of an older one. */
export class TreeBuilder {
  /** By level: the page that is being filled. */
  readonly #open: Writer[] = [];
  readonly #buffers: Uint8Array[] = [];

  constructor(private readonly packs: PackWriter, private readonly pageBytes: number) {}

  /** Adds entries that lie back to back. */
  add(level: number, entries: Uint8Array): void {
    this.#page(level).raw(entries);
    // Leeway, so that a page that has just been split is not split again by the next few keys.
    while (this.#page(level).length > 1.5 * this.pageBytes && this.#split(level));
  }

  /** Adds a page of that level as it is, by the entry that refers to it. */
  keep(level: number, entry: Entry): void {
    for (let below = 0; below <= level; below++) this.#close(below);
    this.add(level + 1, entry);
  }

  /** Whether `keep` would leave a page nearly empty. */
  isShort(level: number): boolean {
    for (let below = 0; below <= level; below++) {
      const { length } = this.#page(below);
      if (length > 1 && length < this.pageBytes / 4) return true;
    }
    return false;
  }

  /** Returns the root. */
  finish(): Place | undefined {
    for (let level = 0; level < this.#open.length; level++) {
      const bytes = this.#page(level).finish();
      const isTop = this.#open.slice(level + 1).every(({ length }) => length === 1);
      if (level > 0 && isTop && bytes.length > 1 && endOf(bytes, 1) === bytes.length) {
        return placeOf(entryAt(bytes, 1));
      }
      this.#close(level);
    }
    return undefined;
  }

  /** Each part gets two entries at least, so the tree is shallow even with the longest keys. */
  #split(level: number): boolean {
    const bytes = this.#page(level).finish();
    let cut = 1;
    for (let count = 0; cut < bytes.length && (count < 2 || cut < this.pageBytes); count++) {
      cut = endOf(bytes, cut);
    }
    // A short rest would take in the next page, and that might go on to the end of the tree.
    if (bytes.length - cut < this.pageBytes / 4 || endOf(bytes, cut) === bytes.length) return false;
    this.#emit(level, bytes.subarray(0, cut));
    this.#begin(level).raw(bytes.subarray(cut));
    return true;
  }

  #close(level: number): void {
    const page = this.#page(level);
    if (page.length === 1) return;
    this.#emit(level, page.finish());
    this.#begin(level);
  }

  #emit(level: number, page: Uint8Array): void {
    const key = keyOf(entryAt(page, 1));
    const place = this.packs.add({ key, height: level + 1 }, page);
    this.add(level + 1, makeEntry(Kind.place, key, encodePlace(place)));
  }

  #page(level: number): Writer {
    return this.#open[level] ?? this.#begin(level);
  }

  #begin(level: number): Writer {
    const buffer = this.#buffers[level] ??= new Uint8Array(4 * this.pageBytes);
    return this.#open[level] = new Writer(buffer).byte(level);
  }
}
