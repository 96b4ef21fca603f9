import type { Block, Header } from "../../core/wire/block.ts";
import { EMPTY, type Hash } from "../../core/wire/bytes.ts";
import type { Committee } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import {
  accusedBy,
  decodeEquivocation,
  encodeEquivocation,
  type Equivocation,
} from "../../core/wire/evidence.ts";
import { encodeManifest, headOf, type Manifest } from "../../core/ledger/manifest.ts";
import { Holds } from "../../core/ledger/table/holds.ts";
import type { Write } from "../../core/writes.ts";
import { Database, databasePath, hasDatabase, RecordKey, SAFETY_KEY } from "./database.ts";
import { explain, ifPresent } from "./faults.ts";
import { FolderLock } from "./folder_lock.ts";
import { claimOwner, putOwner } from "./owner.ts";
import { blockIn, type Link, linkIn, putBlock, putLink, putSafety, readSafety } from "./rows.ts";
import { readTransitions } from "./rows.ts";
import { type Contents, scan } from "./scan.ts";
import { SqliteShelf } from "./sqlite_shelf.ts";
import type { CommittedBlock, Store } from "./store.ts";
import { syncFile } from "./sync.ts";
import { checkChunks, checkCommit, pruneLimit, snapshotsAfter } from "./tip.ts";
import { checkWal } from "./wal_check.ts";

/** Whose store it is. */
export interface SqliteStoreOptions {
  /** The cluster. A database of any other is refused. */
  readonly committee: Committee;
  /** The replica's id, or -1 if the cluster does not list its key. */
  readonly self: number;
  /** That key, in hex. Needed only if `self` is -1. */
  readonly publicKey?: string;
  /** A promise that the replica's key has never signed. It matters only if there is no database. */
  readonly fresh?: boolean;
}

/** Writes of one statement, which is a transaction by itself. */
const ONE_STATEMENT: ReadonlySet<Write["type"]> = new Set(["safety", "reputation"]);

/** Locks the folder `dir`, creates its database if there is none, and checks all but the packs. */
export function openSqliteStore(
  dir: string,
  { committee, self, publicKey, fresh }: SqliteStoreOptions,
): Store {
  const lock = new FolderLock(dir);
  let database: Database | undefined;
  try {
    if (!hasDatabase(dir)) {
      lock.clearMark();
      Database.create(dir, (draft) => {
        putOwner(draft, committee, self, publicKey);
        if (fresh) putSafety(draft, { serial: 0, bytes: EMPTY });
      });
    }
    checkWal(databasePath(dir));
    // A process that was killed between a write and its sync leaves data that only seems durable.
    ifPresent(() => syncFile(`${databasePath(dir)}-wal`));
    database = Database.open(dir);
    claimOwner(database, committee, self, publicKey);
    if (committee.format > 1) database.markFormat2();
    return new SqliteStore(database, lock);
  } catch (error) {
    database?.close();
    lock[Symbol.dispose]();
    throw explain(databasePath(dir), error);
  }
}

class SqliteStore implements Store {
  readonly shelf: SqliteShelf;
  readonly #database: Database;
  readonly #lock: FolderLock;
  readonly #holds = new Holds(() => this.#contents.snapshots);
  #contents: Contents;
  #serial: number;
  #closed = false;

  constructor(database: Database, lock: FolderLock) {
    this.#database = database;
    this.#lock = lock;
    this.#contents = scan(database);
    this.shelf = new SqliteShelf(database, this.#holds);
    let safety = readSafety(database);
    if (safety && safety.serial < lock.readMark()) {
      // Votes were sent that this record does not show. Without one, the replica recovers.
      database.safety.delete(SAFETY_KEY);
      safety = undefined;
    }
    if (!safety) lock.clearMark();
    this.#serial = safety?.serial ?? 0;
  }

  write(writes: readonly Write[], done: (error?: Error) => void): void {
    if (this.#closed) return done(new SwleError("stopped", "the store is closed"));
    const serial = this.#serial;
    try {
      for (const it of writes) if (it.type === "pack") this.shelf.add(it.hash, it.bytes);
      if (writes.length === 1 && ONE_STATEMENT.has(writes[0]!.type)) this.#apply(writes[0]!);
      else if (writes.length > 0) this.#applyAll(writes);
    } catch (error) {
      this.#serial = serial;
      return done(explain(this.#database.path, error));
    }
    if (this.#serial !== serial) this.#lock.writeMark(this.#serial);
    if (writes.some(({ type }) => type === "snapshot")) this.shelf.sweep();
    done();
  }

  safety(): Uint8Array | undefined {
    return readSafety(this.#database)?.bytes;
  }

  reputation(): Uint8Array | undefined {
    return this.#database.records.get(RecordKey.reputation)?.bytes;
  }

  height(): number {
    return this.#contents.tip?.height ?? 0;
  }

  block(height: number): CommittedBlock | undefined {
    const link = this.header(height);
    return link && { ...this.#blockOf(link.header.view), proof: link.proof };
  }

  header(height: number): Link | undefined {
    const row = this.#database.chain.get(height);
    return row && linkIn(row);
  }

  pendingBlocks(): Block[] {
    const { pending, rivals } = this.#contents;
    return [
      ...rivals.keys().map((hash) => blockIn(this.#database.rivals.require(hash))),
      ...pending.keys().map((view) => this.#blockOf(view)),
    ].sort((a, b) => a.header.view - b.header.view);
  }

  snapshots(): Manifest[] {
    return [...this.#contents.snapshots];
  }

  chunk(hash: Hash): Uint8Array | undefined {
    return this.#database.chunks.get(hash)?.bytes;
  }

  evidence(): Equivocation[] {
    const { evidence } = this.#database;
    return evidence.keys().map((replica) => decodeEquivocation(evidence.require(replica).bytes));
  }

  transitions(): Uint8Array[] {
    return readTransitions(this.#database);
  }

  restoration(): Uint8Array | undefined {
    return this.#database.records.get(RecordKey.restoration)?.bytes;
  }

  close(): void {
    this.#closed = true;
    using _lock = this.#lock;
    this.#database.close();
  }

  #blockOf(view: number): Block {
    return blockIn(this.#database.blocks.require(view));
  }

  #applyAll(writes: readonly Write[]): void {
    const { pending, rivals } = this.#contents;
    const before = { ...this.#contents, pending: new Map(pending), rivals: new Map(rivals) };
    try {
      this.#database.transaction(() => writes.forEach((write) => this.#apply(write)));
    } catch (error) {
      this.#contents = before;
      throw error;
    }
  }

  #apply(write: Write): void {
    const database = this.#database;
    const { tip, pending, snapshots } = this.#contents;
    switch (write.type) {
      case "safety":
        return putSafety(database, { serial: ++this.#serial, bytes: write.bytes });
      case "reputation":
        return database.records.put(RecordKey.reputation, write.bytes);
      case "block":
        return write.block.header.view > (tip?.view ?? 0) ? this.#keep(write.block) : undefined;
      case "epoch":
        database.markFormat2();
        database.epochs.put(write.epoch, write.bytes);
        database.records.delete(RecordKey.restoration);
        return this.#dropPending((view) => view > write.afterView);
      case "commit":
        checkCommit(write.header, tip, pending.get(write.header.view));
        putLink(database, write);
        pending.delete(write.header.view);
        return this.#advance(write.header);
      case "chunk":
        if (!database.chunks.has(write.hash)) database.chunks.put(write.hash, write.bytes);
        return;
      case "snapshot":
        return this.#addSnapshot(write.manifest);
      case "prune":
        return this.#prune(pruneLimit(snapshots, write.throughHeight));
      case "evidence": {
        const accused = accusedBy(write.equivocation);
        if (database.evidence.has(accused)) return;
        return database.evidence.put(accused, encodeEquivocation(write.equivocation));
      }
    }
  }

  #keep(block: Block): void {
    const { view, hash } = block.header;
    const { pending, rivals } = this.#contents;
    const displaced = pending.get(view);
    if (displaced === hash) return;
    if (displaced) {
      const { bytes, tail } = this.#database.blocks.require(view);
      this.#database.rivals.put(displaced, bytes, tail);
      rivals.set(displaced, view);
    }
    if (rivals.delete(hash)) this.#database.rivals.delete(hash);
    putBlock(this.#database, block);
    pending.set(view, hash);
  }

  #addSnapshot(manifest: Manifest): void {
    const { snapshots, chunks } = this.#database;
    const head = headOf(manifest);
    checkChunks(manifest, chunks, this.shelf);
    const kept = snapshotsAfter(this.#contents.snapshots, manifest, this.#contents.tip);
    this.#contents.snapshots = kept;
    snapshots.put(head.height, encodeManifest(manifest));
    snapshots.deleteThrough(headOf(kept.at(-1)!).height - 1);
    for (const hash of this.#holds.garbageIn(chunks.keys())) chunks.delete(hash);
    if (head.height <= this.height()) return;
    this.#prune(this.height());
    this.#advance(head);
  }

  #prune(throughHeight: number): void {
    const last = this.header(throughHeight);
    if (!last) return;
    this.#database.blocks.deleteThrough(last.header.view);
    this.#database.chain.deleteThrough(throughHeight);
  }

  #advance(tip: Header): void {
    this.#contents.tip = tip;
    this.#dropPending((view) => view <= tip.view);
  }

  #dropPending(isOver: (view: number) => boolean): void {
    const { pending, rivals } = this.#contents;
    for (const view of pending.keys()) {
      if (isOver(view) && pending.delete(view)) this.#database.blocks.delete(view);
    }
    for (const [hash, view] of rivals) {
      if (isOver(view) && rivals.delete(hash)) this.#database.rivals.delete(hash);
    }
  }
}
