import type { Hash } from "../../wire/bytes.ts";

/** Who needs packs or chunks that no stored snapshot names. */
export type Holder = "ledger" | "fetcher" | "archive";
/** Lists what a holder needs, given the height of the highest stored snapshot. */
export type Hold = (storedHeight: number) => Iterable<Hash>;

/**
 * Where packs are kept. A pack means nothing until a snapshot names it, so it need not wait its turn
 * among the other writes, and never piles up in memory behind them.
 */
export interface Shelf {
  has(hash: Hash): boolean;
  /** A copy of a part of a pack. Throws if that is missing or damaged. */
  read(hash: Hash, offset: number, length: number): Uint8Array;
  /** The whole of a pack, if it is here. */
  get(hash: Hash): Uint8Array | undefined;
  /** Stores a pack at once, and says whether the disk took it. */
  put(hash: Hash, bytes: Uint8Array): boolean;
  /** Replaces that holder's hold. It is asked at each sweep, until the store is closed. */
  hold(holder: Holder, hold: Hold): void;
  /** Drops the packs that are neither held nor in a stored snapshot. Each new snapshot does so too. */
  sweep(): void;
}

/** What a table needs of a shelf. `put` cannot fail, and `bytes` is valid only during the call. */
export interface PackStore extends Pick<Shelf, "read"> {
  put(hash: Hash, bytes: Uint8Array): void;
}
