import { KIB } from "../../limits.ts";
import { EMPTY } from "../../wire/bytes.ts";
import { compareAt, encodePlace, type Entry, entryAt, Kind, kindOf } from "./entry.ts";
import { LARGE_VALUE_BYTES, type Place, placeOf, sizeOf, writeEntry } from "./entry.ts";
import type { Layer } from "./layer.ts";
import type { KeyRange } from "./table.ts";

const SLAB_BITS = 16;
const SLAB_BYTES = 64 * KIB;
const MAX_RUN_ENTRIES = 256;
/** What a key weighs beyond its bytes, since each may have a page to itself to rewrite. */
const KEY_WEIGHT_BYTES = 128;

/** Writes that are not in the tree yet. They are packed in slabs, so that each costs no object. */
export class Changes implements Layer {
  /** The distinct keys. */
  count = 0;
  /** All that was ever written here. It depends on the writes alone, so replicas agree on it. */
  weightBytes = 0;
  readonly #slabs: Uint8Array[] = [];
  #slabOffset = SLAB_BYTES;
  /** The addresses of the entries, in order of key, in runs that are short enough to insert into. */
  readonly #runs: number[][] = [[]];
  #run = 0;
  #index = 0;
  /** By the `pack` of their places. */
  readonly #largeValues: Uint8Array[] = [];

  /** `undefined` deletes. */
  set(key: Uint8Array, value: Uint8Array | undefined): void {
    if (!value) return this.#put(Kind.deleted, key, EMPTY);
    if (value.length < LARGE_VALUE_BYTES) return this.#put(Kind.value, key, value);
    const pack = this.#largeValues.push(new Uint8Array(value)) - 1;
    this.weightBytes += value.length;
    this.#put(Kind.place, key, encodePlace({ pack, offset: 0, length: value.length }));
  }

  find(key: Uint8Array): Entry | undefined {
    return this.#seek(key) ? this.#entry(this.#runs[this.#run]![this.#index]!) : undefined;
  }

  *entries({ start, end, reverse }: KeyRange): Generator<Entry, void> {
    const runs = this.#runs;
    const from = reverse ? end : start;
    let r = from ? this.#runOf(from) : reverse ? runs.length - 1 : 0;
    let i = from ? this.#rank(runs[r]!, from) : reverse ? runs[r]!.length : 0;
    if (reverse) {
      for (; r >= 0; i = runs[--r]?.length ?? 0) while (i > 0) yield this.#entry(runs[r]![--i]!);
    } else {
      for (; r < runs.length; r++, i = 0) {
        while (i < runs[r]!.length) yield this.#entry(runs[r]![i++]!);
      }
    }
  }

  valueAt({ pack }: Place): Uint8Array {
    return this.#largeValues[pack]!;
  }

  #put(kind: Kind, key: Uint8Array, body: Uint8Array): void {
    const address = this.#allocate(sizeOf(key, body));
    writeEntry(this.#slabs.at(-1)!, address % SLAB_BYTES, kind, key, body);
    const isKnown = this.#seek(key);
    const [r, i] = [this.#run, this.#index];
    const run = this.#runs[r]!;
    if (isKnown) {
      const old = this.#entry(run[i]!);
      if (kindOf(old) === Kind.place) this.#largeValues[placeOf(old).pack] = EMPTY;
      run[i] = address;
      return;
    }
    this.count++;
    this.weightBytes += KEY_WEIGHT_BYTES;
    if (i === run.length) run.push(address);
    else run.splice(i, 0, address);
    if (run.length > MAX_RUN_ENTRIES) this.#runs.splice(r + 1, 0, run.splice(MAX_RUN_ENTRIES / 2));
  }

  /** Moves to where `key` is or belongs, and says whether it is there. */
  #seek(key: Uint8Array): boolean {
    // A key is mostly read just before it is written.
    if (this.#isAt(key)) return true;
    this.#run = this.#runOf(key);
    this.#index = this.#rank(this.#runs[this.#run]!, key);
    return this.#isAt(key);
  }

  #isAt(key: Uint8Array): boolean {
    const address = this.#runs[this.#run]![this.#index];
    return address !== undefined && this.#compare(address, key) === 0;
  }

  /** Nothing is overwritten in place, since readers keep what they were given. */
  #allocate(sizeBytes: number): number {
    if (this.#slabOffset + sizeBytes > SLAB_BYTES) {
      this.#slabs.push(new Uint8Array(SLAB_BYTES));
      this.#slabOffset = 0;
    }
    const address = (this.#slabs.length - 1) * SLAB_BYTES + this.#slabOffset;
    this.#slabOffset += sizeBytes;
    this.weightBytes += sizeBytes;
    return address;
  }

  /** The last run that begins at or before `key`, or else the first. */
  #runOf(key: Uint8Array): number {
    let low = 0;
    for (let high = this.#runs.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.#compare(this.#runs[middle]![0]!, key) <= 0) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** How many of the run's keys come before `key`. */
  #rank(run: readonly number[], key: Uint8Array): number {
    let low = 0;
    for (let high = run.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.#compare(run[middle]!, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #compare(address: number, key: Uint8Array): number {
    return compareAt(this.#slabs[address >>> SLAB_BITS]!, address & (SLAB_BYTES - 1), key);
  }

  #entry(address: number): Entry {
    return entryAt(this.#slabs[address >>> SLAB_BITS]!, address & (SLAB_BYTES - 1));
  }
}
