import { KEY_OFFSET } from "./operations.ts";

/** What a key costs beyond its bytes: a typed array, its buffer, a slot and a map entry. */
const KEY_OVERHEAD_BYTES = 320;
const CACHE_SLOTS = 1 << 16;

/** A key's place in the table. */
export interface Slot {
  /** The put operation that set it, whole, so that overwriting is one copy. Empty once deleted. */
  record: Uint8Array;
  /** The table's generation when `record` was allocated. A snapshot may hold an older one. */
  generation: number;
}

/** Where the key of a keyed operation ends. */
export function keyEnd(operation: Uint8Array): number {
  return KEY_OFFSET + (operation[1]! | operation[2]! << 8);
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

/** Keys and values in order of insertion. Methods take any operation that names the key. */
export class KeyTable {
  readonly #slots = new Map<string, Slot>();
  /**
   * Slots by a cheap hash of the key, since making a string for the map is most of a put's cost.
   * Keys that are chosen to collide only fall back on the map.
   */
  readonly #cache = new Array<Slot | undefined>(CACHE_SLOTS).fill(undefined);
  #generation = 0;
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  find(operation: Uint8Array): Slot | undefined {
    const end = keyEnd(operation);
    let hash = 0x811c9dc5 | 0;
    for (let i = KEY_OFFSET; i < end; i++) hash = Math.imul(hash ^ operation[i]!, 0x01000193);
    const index = (hash ^ hash >>> 16) & CACHE_SLOTS - 1;
    const cached = this.#cache[index];
    if (cached && sameKey(cached.record, operation, end)) return cached;
    return this.#cache[index] = this.#slots.get(nameOf(operation));
  }

  /** `slot` is what `find` gave for `put`. */
  set(slot: Slot | undefined, put: Uint8Array): void {
    const generation = this.#generation;
    if (!slot) {
      this.#slots.set(nameOf(put), { record: new Uint8Array(put), generation });
      this.#bytes += costOf(put);
    } else if (slot.generation === generation && slot.record.length === put.length) {
      slot.record.set(put);
    } else {
      this.#bytes += put.length - slot.record.length;
      slot.record = new Uint8Array(put);
      slot.generation = generation;
    }
  }

  delete(slot: Slot): void {
    this.#slots.delete(nameOf(slot.record));
    this.#bytes -= costOf(slot.record);
    // The cache may still point here; an empty record matches no key.
    slot.record = new Uint8Array(0);
  }

  /** The records as they are now. Later writes leave them alone. */
  capture(): Uint8Array[] {
    this.#generation++;
    return Array.from(this.#slots.values(), ({ record }) => record);
  }
}
