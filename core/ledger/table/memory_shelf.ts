import { SwleError } from "../../errors.ts";
import type { Hash } from "../../wire/bytes.ts";
import { Holds } from "./holds.ts";
import type { Hold, Holder, Shelf } from "./shelf.ts";

export class MemoryShelf implements Shelf {
  readonly #packs = new Map<Hash, Uint8Array>();

  constructor(private readonly holds: Holds = new Holds(() => [])) {}

  has(hash: Hash): boolean {
    return this.#packs.has(hash);
  }

  read(hash: Hash, offset: number, length: number): Uint8Array {
    const pack = this.#packs.get(hash);
    if (!pack) throw new SwleError("damaged", `the store lacks pack ${hash}`);
    return pack.slice(offset, offset + length);
  }

  get(hash: Hash): Uint8Array | undefined {
    return this.#packs.get(hash);
  }

  put(hash: Hash, bytes: Uint8Array): boolean {
    if (!this.has(hash)) this.#packs.set(hash, bytes.slice());
    return true;
  }

  hold(holder: Holder, hold: Hold): void {
    this.holds.set(holder, hold);
  }

  sweep(): void {
    for (const hash of this.holds.garbageIn(this.#packs.keys())) this.#packs.delete(hash);
  }
}
