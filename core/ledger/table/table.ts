/** Keys from `start` up to, and without, `end`. A bound that is left out is no bound. */
export interface KeyRange {
  readonly start?: Uint8Array;
  readonly end?: Uint8Array;
  readonly reverse?: boolean;
}

/**
 * Replicated state that need not fit in memory: keys in byte order, with their values. The ledger
 * snapshots and restores it. It copies what it is given, and what it returns never changes.
 */
export interface Table {
  get(key: Uint8Array): Uint8Array | undefined;
  set(key: Uint8Array, value: Uint8Array): void;
  delete(key: Uint8Array): void;
  /** Lazy, and valid until the next write. */
  scan(range: KeyRange): Iterable<readonly [key: Uint8Array, value: Uint8Array]>;
}
