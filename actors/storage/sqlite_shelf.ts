import { MAX_PACK_BYTES } from "../../core/ledger/table/directory.ts";
import { Holds } from "../../core/ledger/table/holds.ts";
import type { Hold, Holder, Shelf } from "../../core/ledger/table/shelf.ts";
import { decodeWhole, type Hash, Writer } from "../../core/wire/bytes.ts";
import type { Database } from "./database.ts";
import { DamageError, explain } from "./faults.ts";

/** With its key and checksum, a slice fills one page of the database. */
const SLICE_BYTES = 8128;
const SLOT_SLICES = Math.ceil(MAX_PACK_BYTES / SLICE_BYTES);

interface Slot {
  readonly index: number;
  readonly sizeBytes: number;
}

/**
 * Keeps each pack as a run of small rows, since SQLite reads a row only whole. A pack that goes only
 * gives up its slot, which the next overwrites, so dropping a thousand takes no time.
 */
export class SqliteShelf implements Shelf {
  readonly #slots = new Map<Hash, Slot>();
  /** Highest first. */
  #free: number[] = [];
  /** Pages that follow each other share slices. */
  #lastRead: { readonly key: number; readonly bytes: Uint8Array } | undefined;

  constructor(
    private readonly database: Database,
    private readonly holds: Holds = new Holds(() => []),
  ) {
    for (const hash of database.packs.keys()) {
      const { bytes } = database.packs.require(hash);
      this.#slots.set(hash, decodeWhole(bytes, (r) => ({ index: r.uint(), sizeBytes: r.uint() })));
    }
    const used = new Set(this.#slots.values().map(({ index }) => index));
    for (let index = used.values().reduce((a, b) => Math.max(a, b), 0); index-- > 0;) {
      if (!used.has(index)) this.#free.push(index);
    }
  }

  has(hash: Hash): boolean {
    return this.#slots.has(hash);
  }

  read(hash: Hash, offset: number, length: number): Uint8Array {
    const slot = this.#slots.get(hash);
    if (!slot || offset + length > slot.sizeBytes) this.#fail(`pack ${hash} is missing or short`);
    const first = Math.floor(offset / SLICE_BYTES);
    const count = Math.ceil((offset + length) / SLICE_BYTES) - first;
    const writer = new Writer(new Uint8Array(length));
    let skip = offset % SLICE_BYTES;
    for (const slice of this.#slices(slot.index * SLOT_SLICES + first, count)) {
      writer.raw(slice.subarray(skip, skip + length - writer.length));
      skip = 0;
    }
    return writer.length === length ? writer.finish() : this.#fail(`pack ${hash} is short`);
  }

  get(hash: Hash): Uint8Array | undefined {
    const slot = this.#slots.get(hash);
    return slot && this.read(hash, 0, slot.sizeBytes);
  }

  put(hash: Hash, bytes: Uint8Array): boolean {
    return this.#attempt(() => this.add(hash, bytes));
  }

  /** As `put`, but it throws the reason. */
  add(hash: Hash, bytes: Uint8Array): void {
    if (this.has(hash)) return;
    const { database } = this;
    const index = this.#free.at(-1) ?? this.#slots.size;
    this.#lastRead = undefined;
    database.transaction(() => {
      database.markFormat2();
      let key = index * SLOT_SLICES;
      for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
        database.slices.put(key++, bytes.subarray(at, at + SLICE_BYTES));
      }
      database.slices.deleteBetween(key, (index + 1) * SLOT_SLICES - 1);
      database.packs.put(hash, new Writer().uint(index).uint(bytes.length).finish());
    });
    this.#free.pop();
    this.#slots.set(hash, { index, sizeBytes: bytes.length });
  }

  /** Copies a pack into the same slot of a database that is being made. */
  copy(hash: Hash, into: Database): void {
    const { index, sizeBytes } = this.#slots.get(hash) ?? this.#fail(`pack ${hash} is missing`);
    const first = index * SLOT_SLICES;
    this.#slices(first, Math.ceil(sizeBytes / SLICE_BYTES))
      .forEach((slice, i) => into.slices.put(first + i, slice));
    into.packs.put(hash, this.database.packs.require(hash).bytes);
  }

  hold(holder: Holder, hold: Hold): void {
    this.holds.set(holder, hold);
  }

  /** If the disk is full, it is left to the next sweep. */
  sweep(): void {
    const { database } = this;
    const garbage = this.holds.garbageIn(this.#slots.keys());
    const drop = () => garbage.forEach((hash) => database.packs.delete(hash));
    if (garbage.size === 0 || !this.#attempt(() => database.transaction(drop))) return;
    for (const hash of garbage) {
      this.#free.push(this.#slots.get(hash)!.index);
      this.#slots.delete(hash);
    }
    this.#free.sort((a, b) => b - a);
  }

  #slices(first: number, count: number): Uint8Array[] {
    const slices = this.#lastRead?.key === first ? [this.#lastRead.bytes] : [];
    if (slices.length >= count) return slices;
    const rows = this.database.slices.run(first + slices.length, count - slices.length);
    for (const { bytes } of rows) slices.push(bytes);
    this.#lastRead = { key: first + count - 1, bytes: slices.at(-1)! };
    return slices;
  }

  /** A full disk may get room again. Damage does not pass. */
  #attempt(action: () => void): boolean {
    try {
      action();
      return true;
    } catch (error) {
      const explained = explain(this.database.path, error);
      if (explained.code !== "unavailable") throw explained;
      return false;
    }
  }

  #fail(finding: string): never {
    throw new DamageError(this.database.path, finding);
  }
}
