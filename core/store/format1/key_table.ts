import { keyEnd } from "../keyed.ts";
import { KEY_OFFSET } from "../operations.ts";

/** What a key costs beyond its bytes: a typed array, its buffer, a slot and a map entry. */
const KEY_OVERHEAD_BYTES = 320;
/** The cache has at least this many slots for each key, up to its limit. */
const CACHE_SLOTS_PER_KEY = 16;
const MAX_CACHE_SLOTS = 1 << 16;

/** A key's place in the table. */
export interface Slot {
  /** The put operation that set it, whole, so that overwriting is one copy. */
  record: Uint8Array;
  /** The table's generation when `record` was allocated. Others may hold an older one. */
  generation: number;
}

/** What a record counts against the quota. The key is held twice: there, and as the map's key. */
export function costOf(record: Uint8Array): number {
  return record.length + keyEnd(record) + KEY_OVERHEAD_BYTES;
}

function nameOf(operation: Uint8Array): string {
  const key = operation.subarray(KEY_OFFSET, keyEnd(operation));
  return String.fromCharCode.apply(null, key as unknown as number[]);
}

function sameKey(record: Uint8Array, operation: Uint8Array, end: number): boolean {
  for (let i = 1; i < end; i++) if (record[i] !== operation[i]) return false;
  return true;
}

function cheapHash(operation: Uint8Array): number {
  const end = keyEnd(operation);
  let hash = 0x811c9dc5 | 0;
  for (let i = KEY_OFFSET; i < end; i++) hash = Math.imul(hash ^ operation[i]!, 0x01000193);
  return hash ^ hash >>> 16;
}

/** Keys and values in order of insertion. Methods take any operation that names the key. */
export class KeyTable {
  readonly #slots = new Map<string, Slot>();
  /**
   * Records that no snapshot holds, by a cheap hash of the key: making a string for the map, and
   * following its pointers, is most of a put's cost. Keys chosen to collide only fall back on it.
   */
  #writable: (Uint8Array | undefined)[] = [undefined];
  #generation = 0;
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  find(operation: Uint8Array): Slot | undefined {
    return this.#slots.get(nameOf(operation));
  }

  /** The fast way to set a key whose value keeps its size. Returns false if `set` is needed. */
  overwrite(put: Uint8Array): boolean {
    const record = this.#writable[this.#cacheIndex(put)];
    if (record?.length !== put.length || !sameKey(record, put, keyEnd(put))) return false;
    record.set(put);
    return true;
  }

  /** `slot` is what `find` gave for `put`. */
  set(slot: Slot | undefined, put: Uint8Array): void {
    const generation = this.#generation;
    if (!slot) {
      this.#slots.set(nameOf(put), slot = { record: new Uint8Array(put), generation });
      this.#bytes += costOf(put);
      this.#growCache();
    } else if (slot.generation === generation && slot.record.length === put.length) {
      slot.record.set(put);
    } else {
      this.#bytes += put.length - slot.record.length;
      slot.record = new Uint8Array(put);
      slot.generation = generation;
    }
    this.#writable[this.#cacheIndex(put)] = slot.record;
  }

  delete(slot: Slot): void {
    this.#slots.delete(nameOf(slot.record));
    this.#bytes -= costOf(slot.record);
    this.#writable[this.#cacheIndex(slot.record)] = undefined;
  }

  /** The slot's record as it is now. Later writes leave it alone. */
  share(slot: Slot): Uint8Array {
    slot.generation = -1;
    this.#writable[this.#cacheIndex(slot.record)] = undefined;
    return slot.record;
  }

  /** The records as they are now. Later writes leave them alone. */
  capture(): Uint8Array[] {
    this.#generation++;
    this.#writable.fill(undefined);
    return Array.from(this.#slots.values(), ({ record }) => record);
  }

  #cacheIndex(operation: Uint8Array): number {
    return cheapHash(operation) & this.#writable.length - 1;
  }

  #growCache(): void {
    const { length } = this.#writable;
    if (length >= Math.min(MAX_CACHE_SLOTS, CACHE_SLOTS_PER_KEY * this.#slots.size)) return;
    this.#writable = new Array(CACHE_SLOTS_PER_KEY * length).fill(undefined);
  }
}
