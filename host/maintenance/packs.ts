// Passes over the packs of a database, one in memory at a time.

import type { Database } from "../../actors/storage/database.ts";
import { DamageError } from "../../actors/storage/faults.ts";
import { readSnapshots } from "../../actors/storage/rows.ts";
import { SqliteShelf } from "../../actors/storage/sqlite_shelf.ts";
import type { Pack } from "../../core/ledger/table/directory.ts";
import { sha256 } from "../../core/wire/hash.ts";

type Stage = "copying" | "checking";

export interface ProgressOptions {
  /** Hears how far a pass has come. */
  onProgress?(stage: Stage, doneBytes: number, totalBytes: number): void;
}

/** Leaves out those that no snapshot names. */
export function copyPacks(source: Database, copy: Database, options: ProgressOptions): void {
  const shelf = new SqliteShelf(source);
  for (const { hash } of packsIn(source, "copying", options)) shelf.copy(hash, copy);
}

export function checkPacks(database: Database, options: ProgressOptions): void {
  const shelf = new SqliteShelf(database);
  for (const { hash, sizeBytes } of packsIn(database, "checking", options)) {
    const bytes = shelf.get(hash);
    if (bytes?.length === sizeBytes && sha256(bytes) === hash) continue;
    throw new DamageError(database.path, `pack ${hash} does not match its hash`);
  }
}

/** Each once, though the snapshots share most. */
function* packsIn(database: Database, stage: Stage, options: ProgressOptions): Generator<Pack> {
  const all = readSnapshots(database).flatMap(({ table }) => table?.packs ?? []);
  const packs = [...new Map(all.map((pack) => [pack.hash, pack])).values()];
  const totalBytes = packs.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
  let doneBytes = 0;
  for (const pack of packs) {
    yield pack;
    options.onProgress?.(stage, doneBytes += pack.sizeBytes, totalBytes);
  }
}
