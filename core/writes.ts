import type { Block, Header } from "./wire/block.ts";
import type { Hash } from "./wire/bytes.ts";
import type { Certificate } from "./wire/certificate.ts";
import type { Equivocation } from "./wire/evidence.ts";
import type { Manifest } from "./ledger/manifest.ts";

/** One change to a replica's durable state. */
export type Write =
  /** Replaces the view, the lock and the votes. */
  | { readonly type: "safety"; readonly bytes: Uint8Array }
  /** Replaces the election's saved opinions. */
  | { readonly type: "reputation"; readonly bytes: Uint8Array }
  /** Keeps a block that may yet commit. Any other of the same view stays as its rival. */
  | { readonly type: "block"; readonly block: Block }
  /**
   * Appends a kept block to the chain, and drops kept blocks of the views that it skipped. A block
   * committed as the ancestor of another has no commit certificate of its own.
   */
  | { readonly type: "commit"; readonly header: Header; readonly proof?: Certificate }
  /** Keeps a chunk of a snapshot that is being made or fetched. It may be there already. */
  | { readonly type: "chunk"; readonly hash: Hash; readonly bytes: Uint8Array }
  /** Keeps a pack that the shelf could not take at once. It may stay though the other writes fail. */
  | { readonly type: "pack"; readonly hash: Hash; readonly bytes: Uint8Array }
  /**
   * Adds a snapshot whose chunks and packs are all kept. Only the two highest snapshots stay, and only their
   * chunks. If it lies beyond the chain, it becomes the only one, and all blocks up to its view go.
   */
  | { readonly type: "snapshot"; readonly manifest: Manifest }
  /** Drops committed blocks up to this height, but none after the lowest snapshot. */
  | { readonly type: "prune"; readonly throughHeight: number }
  /**
   * Adds the transition into an epoch, and drops the kept blocks of views after `afterView`, in which
   * the epoch before ended. It also ends the wait that follows a restore of the whole cluster.
   */
  | {
    readonly type: "epoch";
    readonly epoch: number;
    readonly afterView: number;
    readonly bytes: Uint8Array;
  }
  /** Keeps the first proof against each member. */
  | { readonly type: "evidence"; readonly equivocation: Equivocation };
