import { fromHex, toHex } from "../../wire/bytes.ts";
import type { KeyRange, Table } from "./table.ts";

/** A table that is all in memory. Keys are held in hex, which sorts as their bytes do. */
export class MemoryTable implements Table {
  readonly #values = new Map<string, Uint8Array>();
  readonly #keys: string[] = [];

  get(key: Uint8Array): Uint8Array | undefined {
    return this.#values.get(toHex(key));
  }

  set(key: Uint8Array, value: Uint8Array): void {
    const hex = toHex(key);
    if (!this.#values.has(hex)) this.#keys.splice(this.#rank(hex), 0, hex);
    this.#values.set(hex, value.slice());
  }

  delete(key: Uint8Array): void {
    const hex = toHex(key);
    if (this.#values.delete(hex)) this.#keys.splice(this.#rank(hex), 1);
  }

  *scan({ start, end, reverse }: KeyRange): Iterable<readonly [Uint8Array, Uint8Array]> {
    const from = start ? this.#rank(toHex(start)) : 0;
    const to = end ? this.#rank(toHex(end)) : this.#keys.length;
    for (let i = 0; i < to - from; i++) {
      const hex = this.#keys[reverse ? to - 1 - i : from + i]!;
      yield [fromHex(hex), this.#values.get(hex)!];
    }
  }

  #rank(hex: string): number {
    let [low, high] = [0, this.#keys.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#keys[middle]! < hex) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
