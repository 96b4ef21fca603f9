import { SwleError } from "../../errors.ts";
import { MIB } from "../../limits.ts";
import type { Hash } from "../../wire/bytes.ts";
import { Changes } from "./changes.ts";
import { type Directory, EMPTY_DIRECTORY } from "./directory.ts";
import { bodyOf, compareAt, type Entry, keyOf, Kind, kindOf, placeOf } from "./entry.ts";
import { MAX_TABLE_KEY_BYTES, MAX_TABLE_VALUE_BYTES } from "./entry.ts";
import { type Gap, gapOf, Gaps, span } from "./gaps.ts";
import { type Layer, overlay } from "./layer.ts";
import { LAYOUT, type Layout } from "./layout.ts";
import { MemoryShelf } from "./memory_shelf.ts";
import { Merge } from "./merge.ts";
import { PageCache } from "./page_cache.ts";
import type { PackStore } from "./shelf.ts";
import type { KeyRange, Table } from "./table.ts";
import { Tree } from "./tree.ts";

const CACHE_BYTES = 16 * MIB;
/** So many deleted keys in a row cost more to walk over than to jump. */
const GAP_KEYS = 16;

/**
 * The table: the tree of the last snapshot, under the changes since. Only a snapshot writes to disk.
 * A restart gets the changes back by running the blocks again.
 */
export class PagedTable implements Table {
  #changes = new Changes();
  /** The changes up to the snapshot that is being written. */
  #merge: Merge | undefined;
  #tree!: Tree;
  #cache!: PageCache;
  #gaps!: Gaps;
  #failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly store: PackStore = new MemoryShelf(),
    private readonly layout: Layout = LAYOUT,
    private readonly cacheBytes: number = CACHE_BYTES,
  ) {
    this.restore(EMPTY_DIRECTORY);
  }

  /** How near the changes are to needing a snapshot, which is at 1. Replicas agree on it. */
  get fullness(): number {
    return this.#changes.weightBytes / this.layout.changesBytes;
  }

  /** The tree that was last restored or finished. */
  get directory(): Directory {
    return this.#tree.directory;
  }

  /** How much of the snapshot is written, from 0 to 1. */
  get progress(): number {
    return this.#merge?.progress ?? 1;
  }

  /** The packs that it reads from, or has written for the next tree. */
  get packs(): Hash[] {
    return [...this.directory.packs, ...this.#merge?.packs ?? []].map(({ hash }) => hash);
  }

  get(key: Uint8Array): Uint8Array | undefined {
    let layer: Layer = this.#changes;
    let entry = layer.find(key);
    if (!entry && this.#merge) entry = (layer = this.#merge.changes).find(key);
    entry ??= (layer = this.#tree).find(key);
    return entry && kindOf(entry) !== Kind.deleted ? valueOf(entry, layer) : undefined;
  }

  set(key: Uint8Array, value: Uint8Array): void {
    if (key.length > MAX_TABLE_KEY_BYTES || value.length > MAX_TABLE_VALUE_BYTES) {
      const limits = `${MAX_TABLE_KEY_BYTES} bytes and values up to ${MAX_TABLE_VALUE_BYTES}`;
      throw new SwleError("too_large", `the table takes keys up to ${limits}`);
    }
    this.#gaps.remove(key);
    this.#changes.set(key, value);
  }

  delete(key: Uint8Array): void {
    if (key.length <= MAX_TABLE_KEY_BYTES) this.#changes.set(key, undefined);
  }

  *scan(range: KeyRange): Generator<readonly [key: Uint8Array, value: Uint8Array]> {
    const { start, end, reverse } = range;
    const layers = [this.#changes, ...this.#merge ? [this.#merge.changes] : [], this.#tree];
    let entries = overlay(layers, range);
    let deleted = 0;
    for (let gap: Gap | undefined, next; (next = entries.next().value);) {
      const [entry, layer] = next;
      const isPast = reverse
        ? start && compareAt(entry, 0, start) < 0
        : end && compareAt(entry, 0, end) >= 0;
      if (isPast) return;
      if (kindOf(entry) !== Kind.deleted) {
        [deleted, gap] = [0, undefined];
        yield [keyOf(entry), valueOf(entry, layer)];
      } else if (++deleted % GAP_KEYS === 0) {
        const own = gapOf(keyOf(entry));
        gap = this.#gaps.add(gap ? span(gap, own) : own);
        entries = overlay(layers, reverse ? { end: gap.start, reverse } : { start: gap.end });
      }
    }
  }

  /** Throws if a read has ever failed. The machine may have caught that, but it is no result. */
  checkHealth(): void {
    if (this.#failure) throw this.#failure.error;
  }

  /** Begins a snapshot of the table as it is now. The one before must be finished. */
  capture(): void {
    this.checkHealth();
    this.#merge = new Merge(this.#tree, this.#changes, this.store, this.layout);
    this.#changes = new Changes();
    if (this.#merge.changes.count === 0 && !this.directory.root) this.#merge = undefined;
  }

  /** Writes a little more of the snapshot. Once `progress` is 1, `directory` describes it. */
  writeSome(): void {
    this.#merge?.step();
    if (this.#merge?.result) this.#adopt(this.#merge.result);
  }

  restore(directory: Directory): void {
    this.#changes = new Changes();
    this.#cache = new PageCache(this.cacheBytes);
    this.#adopt(directory);
  }

  #adopt(directory: Directory): void {
    this.#merge = undefined;
    this.#gaps = new Gaps();
    this.#tree = new Tree(directory, { read: this.#read }, this.#cache);
  }

  readonly #read = (hash: Hash, offset: number, length: number): Uint8Array => {
    try {
      return this.store.read(hash, offset, length);
    } catch (error) {
      this.#failure ??= { error };
      throw error;
    }
  };
}

function valueOf(entry: Entry, layer: Layer): Uint8Array {
  return kindOf(entry) === Kind.value ? bodyOf(entry) : layer.valueAt(placeOf(entry));
}
