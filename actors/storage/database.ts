// The database file: its schema, its settings, and how it is made.

import { join } from "node:path";
import { DatabaseSync, type StatementSync } from "node:sqlite";
import type { Hash } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { KIB, MIB } from "../../core/limits.ts";
import { DamageError, explain, ifPresent } from "./faults.ts";
import { syncFile, syncFolder } from "./sync.ts";
import { Table } from "./table.ts";

/** A database stays at version 1, which release 0.1 opens, for as long as its cluster has format 1. */
const SCHEMA_VERSION = 2;
/** "swle" in ASCII. */
const APPLICATION_ID = 0x73776c65;
const PAGE_BYTES = 8 * KIB;
const CACHE_BYTES = 2 * MIB;
/** At this size the WAL is copied into the database, and then written again from its start. */
const CHECKPOINT_BYTES = 4 * MIB;
/** A WAL that a snapshot or a backup has stretched is cut back to this size. */
const WAL_LIMIT_BYTES = 16 * MIB;
/** Only a backup that opens or closes the database ever holds a lock that a replica needs. */
const BUSY_TIMEOUT_MS = 2000;

const SETTINGS = `
  PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS};
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA secure_delete = OFF;
  PRAGMA temp_store = MEMORY;
  PRAGMA cache_size = -${CACHE_BYTES / KIB};
  PRAGMA wal_autocheckpoint = ${CHECKPOINT_BYTES / PAGE_BYTES};
  PRAGMA journal_size_limit = ${WAL_LIMIT_BYTES};`;

/** The keys of the `records` table. */
export const RecordKey = { owner: 1, reputation: 2, restoration: 3, founding: 4 } as const;
/** The one key of the `safety` table. */
export const SAFETY_KEY = 1;

export function databasePath(dir: string): string {
  return join(dir, "replica.db");
}

export function hasDatabase(dir: string): boolean {
  return ifPresent(() => Deno.lstatSync(databasePath(dir))) !== undefined;
}

export class Database {
  readonly records: Table<number>;
  /** A table to itself, so that a vote costs one page. */
  readonly safety: Table<number>;
  /** By view: every kept block, committed or not. A commit does not touch these large rows. */
  readonly blocks: Table<number>;
  /** By height: the header and the commit certificate. */
  readonly chain: Table<number>;
  /** By height. */
  readonly snapshots: Table<number>;
  readonly chunks: Table<Hash>;
  /** By the member that it accuses. */
  readonly evidence: Table<number>;
  /** By epoch: the transition into it. */
  readonly epochs: Table<number>;
  /** By hash: uncommitted blocks that another of the same view has displaced in `blocks`. */
  readonly rivals: Table<Hash>;
  /** By hash: which slot of `slices` holds a pack of the table, and its size. */
  readonly packs: Table<Hash>;
  /** The bulk of a large database. See `SqliteShelf`. */
  readonly slices: Table<number>;
  readonly #db: DatabaseSync;
  #begin?: StatementSync;
  #commit?: StatementSync;

  private constructor(readonly path: string, readOnly: boolean) {
    const db = this.#db = new DatabaseSync(path, { readOnly });
    this.records = new Table(db, path, "records");
    this.safety = new Table(db, path, "safety");
    this.blocks = new Table(db, path, "blocks");
    this.chain = new Table(db, path, "chain");
    this.snapshots = new Table(db, path, "snapshots");
    this.chunks = new Table(db, path, "chunks");
    this.evidence = new Table(db, path, "evidence");
    this.epochs = new Table(db, path, "epochs");
    this.rivals = new Table(db, path, "rivals");
    this.packs = new Table(db, path, "packs");
    this.slices = new Table(db, path, "slices");
  }

  /** A read-only database shows one moment until it is closed, whatever a replica writes meanwhile. */
  static open(dir: string, { readOnly = false } = {}): Database {
    const path = databasePath(dir);
    let database: Database | undefined;
    try {
      // SQLite would take an empty file for a new database, and delete its WAL.
      if (Deno.statSync(path).size === 0) throw new DamageError(path, "the file is empty");
      database = new Database(path, readOnly);
      database.#db.exec(SETTINGS + (readOnly ? "BEGIN" : ""));
      database.#checkVersion();
      if (!readOnly) database.#useWal();
      // Release 0.1 lacks these, and ignores them.
      const { epochs, rivals, packs, slices } = database;
      for (const table of [epochs, rivals, packs, slices]) database.#ensure(table, readOnly);
      return database;
    } catch (error) {
      database?.close();
      throw explain(path, error);
    }
  }

  /**
   * Makes the database of a folder that has none. It gets its name only when it is filled and synced,
   * so a crash leaves a whole database or none. A backup has no `wal`, so that reading it makes no
   * files beside it.
   */
  static create<T>(dir: string, fill: (database: Database) => T, { wal = true } = {}): T {
    const path = databasePath(dir);
    const draft = `${path}.new`;
    const removeDraft = () => ifPresent(() => Deno.removeSync(draft));
    try {
      removeDraft();
      // SQLite gives the WAL the mode of the database.
      Deno.writeFileSync(draft, new Uint8Array(), { mode: 0o600, createNew: true });
      using database = new Database(draft, false);
      const result = database.#build(fill);
      if (wal) database.#useWal();
      database.close();
      syncFile(draft);
      // The WAL of a database that was moved away would be played into this one.
      ifPresent(() => Deno.renameSync(`${path}-wal`, `${path}-wal.old`));
      ifPresent(() => Deno.removeSync(`${path}-shm`));
      syncFolder(dir);
      Deno.renameSync(draft, path);
      syncFolder(dir);
      return result;
    } catch (error) {
      removeDraft();
      throw explain(path, error);
    }
  }

  get tables(): Table<number | string>[] {
    const { records, safety, blocks, chain, snapshots, chunks, evidence, epochs, rivals } = this;
    return [
      records,
      safety,
      blocks,
      chain,
      snapshots,
      chunks,
      evidence,
      epochs,
      rivals,
      this.packs,
      this.slices,
    ];
  }

  /** From now on, release 0.1 refuses it. */
  markFormat2(): void {
    if (this.pragma("user_version") !== SCHEMA_VERSION) {
      this.pragma(`user_version = ${SCHEMA_VERSION}`);
    }
  }

  transaction<T>(action: () => T): T {
    (this.#begin ??= this.#db.prepare("BEGIN IMMEDIATE")).run();
    try {
      const result = action();
      (this.#commit ??= this.#db.prepare("COMMIT")).run();
      return result;
    } catch (error) {
      // After some errors SQLite has rolled back already.
      if (this.#db.isTransaction) this.#db.exec("ROLLBACK");
      throw error;
    }
  }

  /** Runs a pragma and returns the first value of its answer. */
  pragma(text: string): unknown {
    return Object.values(this.#db.prepare(`PRAGMA ${text}`).all()[0] ?? {})[0];
  }

  close(): void {
    if (this.#db.isOpen) this.#db.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #build<T>(fill: (database: Database) => T): T {
    this.#db.exec(`
      PRAGMA page_size = ${PAGE_BYTES};
      PRAGMA journal_mode = MEMORY;
      PRAGMA synchronous = OFF;
      PRAGMA application_id = ${APPLICATION_ID};
      PRAGMA user_version = 1;`);
    return this.transaction(() => {
      for (const table of this.tables) this.#ensure(table, false);
      const result = fill(this);
      const needsFormat2 = this.epochs.keys().length > 0 || this.records.has(RecordKey.restoration);
      if (needsFormat2) this.markFormat2();
      return result;
    });
  }

  #ensure({ name }: Table<number | string>, isTemporary: boolean): void {
    if (this.pragma(`table_info(${name})`) !== undefined) return;
    if (this.pragma("user_version") !== 1) throw new DamageError(this.path, `it lacks ${name}`);
    const isByHash = [this.chunks, this.rivals, this.packs].some((table) => table.name === name);
    const columns = `key ${
      isByHash ? "TEXT" : "INTEGER"
    } PRIMARY KEY, crc INTEGER, bytes BLOB, tail BLOB`;
    this.#db.exec(`CREATE ${isTemporary ? "TEMP " : ""}TABLE ${name} (${columns})`);
  }

  #checkVersion(): void {
    const version = this.pragma("user_version") as number;
    if (this.pragma("application_id") !== APPLICATION_ID || version < 1) {
      throw new DamageError(this.path, "it is not a replica's database");
    }
    if (version > SCHEMA_VERSION) {
      throw new SwleError(
        "configuration",
        `${this.path} has schema version ${version}, and this swle reads only up to ` +
          `${SCHEMA_VERSION}; upgrade swle`,
      );
    }
  }

  #useWal(): void {
    if (this.pragma("journal_mode = WAL") === "wal") return;
    const reason = "its file system cannot hold a WAL; move the folder to a local disk";
    throw new SwleError("configuration", `cannot use ${this.path}: ${reason}`);
  }
}
