import { Changes } from "./changes.ts";
import { packsToEmpty } from "./cleaning.ts";
import type { Directory, Pack } from "./directory.ts";
import { bodyOf, compareEntries, encodePlace, type Entry, keyOf, Kind, kindOf } from "./entry.ts";
import { makeEntry, type Place, placeOf } from "./entry.ts";
import type { Layout } from "./layout.ts";
import { leadsIn, PackWriter } from "./pack_writer.ts";
import type { Page } from "./page.ts";
import type { PackStore } from "./shelf.ts";
import type { Tree } from "./tree.ts";
import { TreeBuilder } from "./tree_builder.ts";

/** Work that can be paused. It yields the bytes that each part has read or written. */
type Work<Result = void> = Generator<number, Result>;

/** Entries that are taken in order of key. */
class Queue {
  taken = 0;
  #head: Entry | void;

  constructor(private readonly entries: Iterator<Entry, void>) {
    this.#head = entries.next().value;
  }

  /** The next one, if it comes before `bound`. */
  before(bound: Entry | undefined): Entry | undefined {
    const head = this.#head;
    return head && (!bound || compareEntries(head, bound) < 0) ? head : undefined;
  }

  take(): void {
    this.taken++;
    this.#head = this.entries.next().value;
  }
}

/**
 * Makes the next tree from a tree and changes, a step at a time. It rewrites only the pages that have
 * changed or that lie in a pack to be emptied, and those above them. The outcome depends on the tree
 * and the changes alone, never on the cache or on where the steps fall.
 */
export class Merge {
  /** Set once it is done. */
  result: Directory | undefined;
  readonly #packs: PackWriter;
  readonly #builder: TreeBuilder;
  readonly #work: Work<Directory>;
  readonly #edits: Queue;
  /** For each key that leads to something in those packs, the lowest height to which it does. */
  readonly #leads = new Changes();
  #unvisited = new Queue([].values());
  readonly #emptied = new Set<number>();
  /** By pack. */
  readonly #freedBytes = new Map<number, number>();

  constructor(
    private readonly tree: Tree,
    readonly changes: Changes,
    store: PackStore,
    private readonly layout: Layout,
  ) {
    this.#packs = new PackWriter(store, layout.packBytes, tree.directory.nextId);
    this.#builder = new TreeBuilder(this.#packs, layout.pageBytes);
    this.#edits = new Queue(changes.entries({}));
    this.#work = this.#run();
  }

  /** The packs that it has stored so far. */
  get packs(): readonly Pack[] {
    return this.#packs.packs;
  }

  /** From 0 to 1. */
  get progress(): number {
    const total = this.changes.count + this.#leads.count + 1;
    return this.result ? 1 : (this.#edits.taken + this.#unvisited.taken) / total;
  }

  /** Does about half a pack's worth. */
  step(): void {
    for (let bytes = 0; !this.result && bytes < this.layout.packBytes / 2;) {
      const { done, value } = this.#work.next();
      if (done) this.result = value;
      else bytes += value;
    }
  }

  *#run(): Work<Directory> {
    const { directory } = this.tree;
    for (const pack of packsToEmpty(directory.packs, this.changes, this.layout)) {
      yield this.#noteLeads(pack);
    }
    if (this.changes.count === 0 && this.#emptied.size === 0) return directory;
    this.#unvisited = new Queue(this.#leads.entries({}));
    if (directory.root) yield* this.#rewrite(directory.root, undefined);
    else yield* this.#addEdits();
    const root = this.#builder.finish();
    this.#packs.close();
    const older = directory.packs.map((pack) => {
      const freedBytes = this.#freedBytes.get(pack.id);
      return freedBytes ? { ...pack, liveBytes: pack.liveBytes - freedBytes } : pack;
    });
    const packs = [...older.filter(({ liveBytes }) => liveBytes > 0), ...this.packs];
    return { root, nextId: this.#packs.nextId, packs };
  }

  #noteLeads({ id, sizeBytes, bodyBytes }: Pack): number {
    this.#emptied.add(id);
    const index = this.tree.valueAt({ pack: id, offset: bodyBytes, length: sizeBytes - bodyBytes });
    for (const { key, height } of leadsIn(index)) {
      const known = this.#leads.find(key);
      if (!known || bodyOf(known)[0]! > height) this.#leads.set(key, Uint8Array.of(height));
    }
    return sizeBytes / 8;
  }

  /** `bound` has the first key of the next page on its level. */
  *#rewrite(place: Place, bound: Entry | undefined): Work {
    const page = this.tree.peek(place);
    this.#free(place);
    yield place.length;
    if (page.level === 0) return yield* this.#rewriteLeaf(page, bound);
    for (let index = 0, entry: Entry | undefined = page.entry(0); index < page.count;) {
      const next: Entry | undefined = ++index < page.count ? page.entry(index) : bound;
      const child = placeOf(entry!);
      const isStale = this.#leadsBelow(page.level, next) || this.#edits.before(next) ||
        this.#emptied.has(child.pack) || this.#builder.isShort(page.level - 1);
      if (isStale) yield* this.#rewrite(child, next);
      else this.#builder.keep(page.level - 1, entry!);
      entry = next;
    }
  }

  /** Whether a lead before `bound` goes below `height`. Those ahead of it that do not are used up. */
  #leadsBelow(height: number, bound: Entry | undefined): boolean {
    for (let lead; (lead = this.#unvisited.before(bound)); this.#unvisited.take()) {
      if (lead.at(-1)! < height) return true;
    }
    return false;
  }

  *#rewriteLeaf(page: Page, bound: Entry | undefined): Work {
    let index = 0;
    for (let edit; (edit = this.#edits.before(bound));) {
      const key = keyOf(edit);
      const rank = page.rank(key);
      yield this.#carry(page, index, index = rank);
      if (page.has(index, key)) {
        const replaced = page.entry(index++);
        if (kindOf(replaced) === Kind.place) this.#free(placeOf(replaced));
      }
      yield this.#addEdit(edit);
    }
    yield this.#carry(page, index, page.count);
    while (this.#unvisited.before(bound)) this.#unvisited.take();
  }

  /** Adds a leaf's entries from `start` up to `end`. Their large values move only if they have to. */
  #carry(page: Page, start: number, end: number): number {
    let movedBytes = 0;
    for (let index = start; index < end; index++) {
      if (!page.holdsPlace(index)) continue;
      const entry = page.entry(index);
      const place = placeOf(entry);
      if (!this.#emptied.has(place.pack)) continue;
      if (start < index) this.#builder.add(0, page.span(start, index));
      start = index + 1;
      this.#free(place);
      movedBytes += this.#addLarge(keyOf(entry), this.tree.valueAt(place));
    }
    if (start < end) this.#builder.add(0, page.span(start, end));
    return movedBytes;
  }

  *#addEdits(): Work {
    for (let edit; (edit = this.#edits.before(undefined));) yield this.#addEdit(edit);
  }

  #addEdit(edit: Entry): number {
    this.#edits.take();
    if (kindOf(edit) === Kind.place) {
      return this.#addLarge(keyOf(edit), this.changes.valueAt(placeOf(edit)));
    }
    if (kindOf(edit) === Kind.value) this.#builder.add(0, edit);
    return edit.length;
  }

  #addLarge(key: Uint8Array, value: Uint8Array): number {
    const place = this.#packs.add({ key, height: 0 }, value);
    this.#builder.add(0, makeEntry(Kind.place, key, encodePlace(place)));
    return value.length;
  }

  #free({ pack, length }: Place): void {
    this.#freedBytes.set(pack, (this.#freedBytes.get(pack) ?? 0) + length);
  }
}
