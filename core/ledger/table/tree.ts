import type { Directory, Pack } from "./directory.ts";
import { type Entry, type Place, placeOf } from "./entry.ts";
import type { Layer } from "./layer.ts";
import { Page } from "./page.ts";
import type { PageCache } from "./page_cache.ts";
import type { PackStore } from "./shelf.ts";
import type { KeyRange } from "./table.ts";

/** The table as it was at one snapshot: a B-tree whose pages lie in packs. It never changes. */
export class Tree implements Layer {
  readonly #packs = new Map<number, Pack>();

  constructor(
    readonly directory: Directory,
    private readonly store: Pick<PackStore, "read">,
    private readonly cache: PageCache,
  ) {
    for (const pack of directory.packs) this.#packs.set(pack.id, pack);
  }

  find(key: Uint8Array): Entry | undefined {
    const { root } = this.directory;
    if (!root) return undefined;
    let page = this.#page(root);
    while (page.level > 0) page = this.#page(placeOf(page.entry(page.childFor(key))));
    const index = page.rank(key);
    return page.has(index, key) ? page.entry(index) : undefined;
  }

  *entries({ start, end, reverse = false }: KeyRange): Generator<Entry, void> {
    const { root } = this.directory;
    if (root) yield* this.#walk(root, reverse ? end : start, reverse);
  }

  valueAt({ pack, offset, length }: Place): Uint8Array {
    // The store reports a pack that the directory lacks as it does any other that is missing.
    return this.store.read(this.#packs.get(pack)?.hash ?? `number ${pack}`, offset, length);
  }

  /** For a page that is about to be replaced, and so is not worth keeping. */
  peek(place: Place): Page {
    return this.cache.get(place) ?? new Page(this.valueAt(place));
  }

  #page(place: Place): Page {
    let page = this.cache.get(place);
    if (!page) this.cache.add(place, page = new Page(this.valueAt(place)));
    return page;
  }

  *#walk(place: Place, from: Uint8Array | undefined, reverse: boolean): Generator<Entry, void> {
    const page = this.#page(place);
    let index = reverse ? page.count - 1 : 0;
    if (from) index = page.level > 0 ? page.childFor(from) : page.rank(from) - Number(reverse);
    for (; index >= 0 && index < page.count; index += reverse ? -1 : 1, from = undefined) {
      if (page.level === 0) yield page.entry(index);
      else yield* this.#walk(placeOf(page.entry(index)), from, reverse);
    }
  }
}
