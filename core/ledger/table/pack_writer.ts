import { Reader, Writer } from "../../wire/bytes.ts";
import { sha256 } from "../../wire/hash.ts";
import { MAX_PACK_BYTES, type Pack } from "./directory.ts";
import type { Place } from "./entry.ts";
import type { PackStore } from "./shelf.ts";

/** What a pack's index says of an item: a key that leads to it from the root, and how far down. */
export interface Lead {
  readonly key: Uint8Array;
  /** 0 for a large value, and for a page one more than its level. */
  readonly height: number;
}

export function* leadsIn(index: Uint8Array): Generator<Lead> {
  for (const reader = new Reader(index); reader.remaining > 0;) {
    yield { height: reader.byte(), key: reader.bytes() };
  }
}

/** Fills packs one after another, and stores each when it is full. */
export class PackWriter {
  /** Those that are stored. */
  readonly packs: Pack[] = [];
  #buffer: Uint8Array | undefined;
  #body = new Writer(0);
  #index = new Writer(0);

  constructor(
    private readonly store: PackStore,
    private readonly packBytes: number,
    public nextId: number,
  ) {}

  add({ key, height }: Lead, bytes: Uint8Array): Place {
    const place = { pack: this.nextId, offset: this.#body.length, length: bytes.length };
    this.#body.raw(bytes);
    this.#index.byte(height).bytes(key);
    if (this.#body.length + this.#index.length < this.packBytes) return place;
    this.close();
    // More are likely to follow, and fresh memory of this size costs more to map than to fill.
    this.#body = new Writer(this.#buffer ??= new Uint8Array(MAX_PACK_BYTES));
    return place;
  }

  close(): void {
    const bodyBytes = this.#body.length;
    if (bodyBytes === 0) return;
    const bytes = this.#body.raw(this.#index.finish()).finish();
    const hash = sha256(bytes);
    const sizeBytes = bytes.length;
    this.packs.push({ id: this.nextId++, hash, sizeBytes, bodyBytes, liveBytes: bodyBytes });
    this.store.put(hash, bytes);
    this.#body = new Writer(0);
    this.#index = new Writer(0);
  }
}
