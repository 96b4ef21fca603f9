import { KIB, MIB } from "../../limits.ts";

/** These shape replicated state, so a change needs a new snapshot version. Tests shrink them. */
export interface Layout {
  /** Small, since a write to a key far from all others rewrites a whole page. */
  readonly pageBytes: number;
  /** Large, since a manifest lists every pack. */
  readonly packBytes: number;
  /** Changes of this weight bring a snapshot forward. It bounds memory, and the work of a restart. */
  readonly changesBytes: number;
}

export const LAYOUT: Layout = { pageBytes: 3 * KIB, packBytes: MIB, changesBytes: 16 * MIB };
