import type { Block, Header } from "../../core/wire/block.ts";
import type { Hash } from "../../core/wire/bytes.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import type { Equivocation } from "../../core/wire/evidence.ts";
import type { Manifest } from "../../core/ledger/manifest.ts";
import type { Shelf } from "../../core/ledger/table/shelf.ts";
import type { Write } from "../../core/writes.ts";

export interface CommittedBlock extends Block {
  readonly proof?: Certificate;
}

/**
 * A replica's disk. Reads see only what is durable, and throw a `damaged` error rather than return
 * anything that fails its hash or checksum.
 */
export interface Store {
  /** The packs of the table. */
  readonly shelf: Shelf;
  /**
   * Applies all writes or none, in order, and calls `done` once they are synced, which may be
   * before it returns. One call is under way at a time. After an error they may be tried again.
   */
  write(writes: readonly Write[], done: (error?: Error) => void): void;
  /**
   * The last safety record. It is empty for a key that has never signed, and `undefined` if the key
   * may have signed things that this store does not know of: it was wiped, or is a backup.
   */
  safety(): Uint8Array | undefined;
  reputation(): Uint8Array | undefined;
  /** The height of the last committed block, or of a snapshot beyond it; 0 at first. */
  height(): number;
  /** `undefined` if it is pruned or not yet committed. */
  block(height: number): CommittedBlock | undefined;
  /** The same as `block`, without reading the requests. */
  header(height: number): { readonly header: Header; readonly proof?: Certificate } | undefined;
  /** Kept blocks of views after the last committed one, in order of view. The last of a view can commit. */
  pendingBlocks(): Block[];
  /** Highest first. */
  snapshots(): Manifest[];
  chunk(hash: Hash): Uint8Array | undefined;
  evidence(): Equivocation[];
  /** In order of epoch. */
  transitions(): Uint8Array[];
  /** What a restore of the whole cluster left, until the new history begins. See `Restoration`. */
  restoration(): Uint8Array | undefined;
  close(): void;
}
