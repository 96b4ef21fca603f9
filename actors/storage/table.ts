import type { DatabaseSync, StatementSync } from "node:sqlite";
import { crc32 } from "node:zlib";
import { EMPTY } from "../../core/wire/bytes.ts";
import { DamageError, explaining } from "./faults.ts";

export interface Row {
  readonly bytes: Uint8Array;
  /** A block's requests. It is a column of its own so that they need not be copied to be stored. */
  readonly tail: Uint8Array;
}

/**
 * A table of byte strings by key. SQLite has no checksums of its own, so each row carries one, which
 * covers its table and key too, and is checked at every read.
 */
export class Table<Key extends number | string> {
  readonly #statements = new Map<string, StatementSync>();

  constructor(
    private readonly db: DatabaseSync,
    private readonly path: string,
    readonly name: string,
  ) {}

  /** An update in place rewrites only the row's own page, where a replace may touch several. */
  put(key: Key, bytes: Uint8Array, tail: Uint8Array = EMPTY): void {
    this.#prepare(
      "INSERT INTO $ VALUES (?, ?, ?, ?) ON CONFLICT (key) DO UPDATE " +
        "SET crc = excluded.crc, bytes = excluded.bytes, tail = excluded.tail",
    ).run(key, this.#checksum(key, bytes, tail), bytes, tail);
  }

  get(key: Key): Row | undefined {
    const [row] = this.#select("SELECT crc, bytes, tail FROM $ WHERE key = ?", key);
    return row && this.#checked(key, row);
  }

  /** The rows of `count` keys in a row, which must be there. */
  run(this: Table<number>, first: number, count: number): Row[] {
    const sql = "SELECT crc, bytes, tail FROM $ WHERE key BETWEEN ? AND ? ORDER BY key";
    const rows = this.#select(sql, first, first + count - 1);
    if (rows.length === count) return rows.map((row, i) => this.#checked(first + i, row));
    throw new DamageError(this.path, `a row of ${this.name} from ${first} on is missing`);
  }

  /** The row of a key that must be there. */
  require(key: Key): Row {
    const row = this.get(key);
    if (!row) throw new DamageError(this.path, `row ${key} of ${this.name} is missing`);
    return row;
  }

  has(key: Key): boolean {
    return this.#select("SELECT 1 FROM $ WHERE key = ?", key).length > 0;
  }

  /** In ascending order. */
  keys(): Key[] {
    return this.#select("SELECT key FROM $ ORDER BY key").map(({ key }) => key as Key);
  }

  delete(key: Key): void {
    this.#prepare("DELETE FROM $ WHERE key = ?").run(key);
  }

  deleteExcept(keys: readonly Key[]): void {
    const kept = new Set(keys);
    for (const key of this.keys()) if (!kept.has(key)) this.delete(key);
  }

  /** Copies every row of the same table of another database, checking each. */
  copyFrom(source: Table<Key>): void {
    for (const key of source.keys()) {
      const { bytes, tail } = source.require(key);
      this.put(key, bytes, tail);
    }
  }

  deleteThrough(key: Key): void {
    this.#prepare("DELETE FROM $ WHERE key <= ?").run(key);
  }

  deleteBetween(first: Key, last: Key): void {
    this.#prepare("DELETE FROM $ WHERE key BETWEEN ? AND ?").run(first, last);
  }

  #checked(key: Key, row: Record<string, unknown>): Row {
    const [bytes, tail] = [row.bytes ?? EMPTY, row.tail ?? EMPTY];
    if (bytes instanceof Uint8Array && tail instanceof Uint8Array) {
      if (row.crc === this.#checksum(key, bytes, tail)) return { bytes, tail };
    }
    throw new DamageError(this.path, `row ${key} of ${this.name} fails its checksum`);
  }

  #checksum(key: Key, bytes: Uint8Array, tail: Uint8Array): number {
    let crc = crc32(`${this.name} ${key} ${bytes.length}`);
    if (bytes.length > 0) crc = crc32(bytes, crc);
    // As a signed number it takes four bytes, so a row mostly keeps its size when it is replaced.
    return (tail.length > 0 ? crc32(tail, crc) : crc) | 0;
  }

  #select(sql: string, ...keys: Key[]): Record<string, unknown>[] {
    return explaining(this.path, () => this.#prepare(sql).all(...keys));
  }

  #prepare(sql: string): StatementSync {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.db.prepare(sql.replace("$", this.name));
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}
