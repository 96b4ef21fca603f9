import { fromHex, Reader, toHex, Writer } from "../../wire/bytes.ts";
import type { KeyRange, Table } from "./table.ts";

/** A table that is all in memory. Keys are held in hex, which sorts as their bytes do. */
export class MemoryTable implements Table {
  #values = new Map<string, Uint8Array>();
  #keys: string[] = [];

  get isEmpty(): boolean {
    return this.#keys.length === 0;
  }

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

  snapshot(): Uint8Array {
    const writer = new Writer();
    for (const [key, value] of this.scan({})) writer.bytes(key).bytes(value);
    return writer.finish();
  }

  restore(bytes: Uint8Array): void {
    this.#values = new Map();
    this.#keys = [];
    for (const reader = new Reader(bytes); reader.remaining > 0;) {
      this.set(reader.bytes(), reader.bytes());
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
