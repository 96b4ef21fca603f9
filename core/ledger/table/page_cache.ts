import type { Place } from "./entry.ts";
import type { Page } from "./page.ts";

/** What a page takes in memory beyond its bytes, and for each entry. */
const PAGE_OVERHEAD_BYTES = 512;
const ENTRY_OVERHEAD_BYTES = 8;
/** Above any offset in a pack. */
const PACK_SPAN = 2 ** 22;

type Generation = Map<number, { readonly pack: number; readonly page: Page }>;

/** The pages used last. When the young half is full, it takes the place of the old half. */
export class PageCache {
  #young: Generation = new Map();
  #old: Generation = new Map();
  #youngBytes = 0;

  constructor(private readonly limitBytes: number) {}

  get(place: Place): Page | undefined {
    const key = keyOf(place);
    const young = this.#young.get(key);
    const found = young ?? this.#old.get(key);
    if (found?.pack !== place.pack) return undefined;
    if (!young) this.add(place, found.page);
    return found.page;
  }

  add(place: Place, page: Page): void {
    this.#young.set(keyOf(place), { pack: place.pack, page });
    this.#youngBytes += page.bytes.length + PAGE_OVERHEAD_BYTES + page.count * ENTRY_OVERHEAD_BYTES;
    if (this.#youngBytes < this.limitBytes / 2) return;
    this.#old = this.#young;
    this.#young = new Map();
    this.#youngBytes = 0;
  }
}

/** A safe integer. Packs that lie far apart may share it. */
function keyOf({ pack, offset }: Place): number {
  return pack % 2 ** 30 * PACK_SPAN + offset;
}
