import type { Hash } from "../../core/wire/bytes.ts";
import { headOf, type Manifest } from "../../core/ledger/manifest.ts";
import type { Database } from "./database.ts";
import { DamageError, explaining } from "./faults.ts";
import { headerIn, linkIn, readSnapshots } from "./rows.ts";
import { follows, isWhole, type Tip } from "./tip.ts";

/** What a store remembers, so that a write need not read. */
export interface Contents {
  tip: Tip;
  /** The hashes of the kept blocks that are not committed, by view. */
  pending: Map<number, Hash>;
  /** The views of their rivals, by hash. */
  rivals: Map<Hash, number>;
  /** Highest first. */
  snapshots: readonly Manifest[];
}

/** Has SQLite check the pages of one table, or of the whole file. */
export function checkPages(database: Database, table?: string): void {
  const { path } = database;
  const verdict = explaining(path, () => String(database.pragma(`integrity_check(${table ?? 1})`)));
  if (verdict !== "ok") throw new DamageError(path, verdict.split("\n").at(-1)!);
}

/**
 * Reads every page and every row, and throws unless all are sound and fit together. It leaves out
 * the slices of packs, which may be many gigabytes, and are checked as they are read.
 */
export function scan(database: Database): Contents {
  const { path, blocks, chain, chunks, packs, slices } = database;
  const demand = (holds: boolean, finding: string) => {
    if (!holds) throw new DamageError(path, finding);
  };
  const tables = database.tables.filter((table) => table !== slices);
  if (packs.keys().length === 0) checkPages(database);
  else for (const { name } of tables) checkPages(database, name);
  for (const table of tables) {
    if (table !== blocks && table !== chain) table.keys().forEach((key) => table.require(key));
  }

  const kept = new Map(blocks.keys().map((view) => [view, headerIn(blocks.require(view)).hash]));
  const snapshots = readSnapshots(database);
  const heads = snapshots.map(headOf);
  const heights = chain.keys();
  // A restart begins at the last snapshot, or at block 1, and needs every block from there on.
  const base = heads[0]?.height ?? 0;
  demand((heights[0] ?? 0) <= base + 1, `the blocks after height ${base} are missing`);
  let tip: Tip;
  for (const height of heights) {
    const { header } = linkIn(chain.require(height));
    const parent = tip ?? heads.find((head) => head.height === height - 1);
    demand(!parent || follows(header, parent), `block ${height} does not follow its parent`);
    demand(kept.get(header.view) === header.hash, `the requests of block ${height} are missing`);
    kept.delete(header.view);
    tip = header;
  }
  tip ??= heads[0];
  for (const view of kept.keys()) {
    demand(view > (tip?.view ?? 0), `the block of view ${view} is missing from the chain`);
  }
  for (const manifest of snapshots) {
    const { height } = headOf(manifest);
    demand(height <= tip!.height, `the blocks up to the snapshot at height ${height} are missing`);
    demand(isWhole(manifest, chunks, packs), `the snapshot at height ${height} lacks a chunk`);
  }
  const rivals = database.rivals.keys()
    .map((hash) => [hash, headerIn(database.rivals.require(hash)).view] as const);
  return { tip, pending: kept, rivals: new Map(rivals), snapshots };
}
