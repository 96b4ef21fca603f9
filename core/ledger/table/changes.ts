import { KIB } from "../../limits.ts";
import { EMPTY } from "../../wire/bytes.ts";
import { compareAt, encodePlace, type Entry, entryAt, Kind } from "./entry.ts";
import { LARGE_VALUE_BYTES, type Place, placeOf, sizeOf, writeEntry } from "./entry.ts";
import type { Layer } from "./layer.ts";
import type { KeyRange } from "./table.ts";

const SLAB_BITS = 16;
const SLAB_BYTES = 64 * KIB;
const MAX_RUN_ENTRIES = 256;
const GUESS_BITS = 16;
/** What a key weighs beyond its bytes, since each may have a page to itself to rewrite. */
const KEY_WEIGHT_BYTES = 128;

/** Writes that are not in the tree yet. They are packed in slabs, so that each costs no object. */
export class Changes implements Layer {
  /** All that was ever written here. It depends on the writes alone, so replicas agree on it. */
  weightBytes = 0;
  readonly #slabs: Uint8Array[] = [];
  #slabOffset = SLAB_BYTES;
  /** Where each key's latest entry is, by the key's number. Keys are numbered as they first come. */
  readonly #addresses: number[] = [];
  /** Those numbers in order of key, in runs that are short enough to insert into. */
  readonly #runs: number[][] = [[]];
  /** By the hash of a key: a guess at its number, which spares a hot key the search. */
  #guesses: Int32Array | undefined;
  /** By the `pack` of their places. */
  readonly #largeValues: Uint8Array[] = [];

  /** The distinct keys. */
  get count(): number {
    return this.#addresses.length;
  }

  /** `undefined` deletes. */
  set(key: Uint8Array, value: Uint8Array | undefined): void {
    if (!value) return this.#put(Kind.deleted, key, EMPTY);
    if (value.length < LARGE_VALUE_BYTES) return this.#put(Kind.value, key, value);
    const pack = this.#largeValues.push(new Uint8Array(value)) - 1;
    this.weightBytes += value.length;
    this.#put(Kind.place, key, encodePlace({ pack, offset: 0, length: value.length }));
  }

  find(key: Uint8Array): Entry | undefined {
    let number = this.#guess(key);
    if (number === undefined) {
      const run = this.#runs[this.#runOf(key)]!;
      number = run[this.#rank(run, key)];
      if (number === undefined || this.#compare(number, key) !== 0) return undefined;
    }
    return this.#entry(number);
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
    const number = this.#guess(key) ?? this.#number(key);
    const old = this.#addresses[number];
    if (old === undefined) this.weightBytes += KEY_WEIGHT_BYTES;
    else if (this.#slabs[old >>> SLAB_BITS]![old & (SLAB_BYTES - 1)] === Kind.place) {
      this.#largeValues[placeOf(this.#entry(number)).pack] = EMPTY;
    }
    this.#addresses[number] = address;
  }

  #guess(key: Uint8Array): number | undefined {
    const number = this.#guesses?.[hashOf(key)];
    return number !== undefined && this.#compare(number, key) === 0 ? number : undefined;
  }

  /** The key's number. A new key gets the next. */
  #number(key: Uint8Array): number {
    const r = this.#runOf(key);
    const run = this.#runs[r]!;
    const i = this.#rank(run, key);
    if (i === run.length) run.push(this.count);
    else if (this.#compare(run[i]!, key) !== 0) run.splice(i, 0, this.count);
    const number = (this.#guesses ??= new Int32Array(2 ** GUESS_BITS))[hashOf(key)] = run[i]!;
    if (run.length > MAX_RUN_ENTRIES) this.#runs.splice(r + 1, 0, run.splice(MAX_RUN_ENTRIES / 2));
    return number;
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

  #compare(number: number, key: Uint8Array): number {
    const address = this.#addresses[number]!;
    return compareAt(this.#slabs[address >>> SLAB_BITS]!, address & (SLAB_BYTES - 1), key);
  }

  #entry(number: number): Entry {
    const address = this.#addresses[number]!;
    return entryAt(this.#slabs[address >>> SLAB_BITS]!, address & (SLAB_BYTES - 1));
  }
}

/** FNV-1a. Keys that collide, by chance or by design, only cost the search. */
function hashOf(key: Uint8Array): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key[i]!, 0x01000193);
  return (hash ^ hash >>> GUESS_BITS) & (2 ** GUESS_BITS - 1);
}
