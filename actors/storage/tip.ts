// The rules that both stores apply before they change the chain.

import type { Header } from "../../core/wire/block.ts";
import type { Hash } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { headOf, type Manifest, packsOf } from "../../core/ledger/manifest.ts";

/** The last committed block, or the head of a snapshot beyond it. `undefined` at first. */
export type Tip = Header | undefined;

export const KEPT_SNAPSHOTS = 2;

export function follows(header: Header, tip: Tip): boolean {
  if (!tip) return header.height === 1;
  return header.height === tip.height + 1 && header.parent === tip.hash && header.view > tip.view;
}

/** `kept` is the hash of the block that is kept for the header's view. */
export function checkCommit(header: Header, tip: Tip, kept: Hash | undefined): void {
  const refusal = !follows(header, tip)
    ? `it does not follow block ${tip?.height ?? 0}`
    : kept !== header.hash && "it is not stored";
  if (refusal) throw new SwleError("invalid", `cannot commit block ${header.height}: ${refusal}`);
}

interface Holding {
  has(hash: Hash): boolean;
}

export function isWhole(manifest: Manifest, chunks: Holding, packs: Holding): boolean {
  return manifest.chunks.every((hash) => chunks.has(hash)) &&
    packsOf(manifest).every((hash) => packs.has(hash));
}

export function checkChunks(manifest: Manifest, chunks: Holding, shelf: Holding): void {
  if (isWhole(manifest, chunks, shelf)) return;
  const { height } = headOf(manifest);
  throw new SwleError(
    "invalid",
    `cannot keep the snapshot at height ${height}: a chunk is missing`,
  );
}

/** The snapshots that stay when `added` joins them, highest first. */
export function snapshotsAfter(kept: readonly Manifest[], added: Manifest, tip: Tip): Manifest[] {
  const { height } = headOf(added);
  if (height > (tip?.height ?? 0)) return [added];
  return [added, ...kept.filter((manifest) => headOf(manifest).height !== height)]
    .sort((a, b) => headOf(b).height - headOf(a).height).slice(0, KEPT_SNAPSHOTS);
}

/** How far a prune may go: a restart replays the blocks after a snapshot. */
export function pruneLimit(snapshots: readonly Manifest[], throughHeight: number): number {
  const lowest = snapshots.at(-1);
  return lowest ? Math.min(throughHeight, headOf(lowest).height) : 0;
}
