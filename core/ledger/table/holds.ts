import type { Hash } from "../../wire/bytes.ts";
import { hashesOf, headOf, type Manifest } from "../manifest.ts";
import type { Hold, Holder } from "./shelf.ts";

/** Decides which of a store's packs and chunks may go. */
export class Holds {
  readonly #holds = new Map<Holder, Hold>();

  /** `stored` gives the stored snapshots, highest first. */
  constructor(private readonly stored: () => readonly Manifest[]) {}

  set(holder: Holder, hold: Hold): void {
    this.#holds.set(holder, hold);
  }

  clear(): void {
    this.#holds.clear();
  }

  /** Those of `hashes` that nobody needs. */
  garbageIn(hashes: Iterable<Hash>): Set<Hash> {
    const garbage = new Set(hashes);
    const stored = this.stored();
    const height = stored[0] ? headOf(stored[0]).height : 0;
    for (const manifest of stored) for (const hash of hashesOf(manifest)) garbage.delete(hash);
    for (const hold of garbage.size > 0 ? this.#holds.values() : []) {
      for (const hash of hold(height)) garbage.delete(hash);
    }
    return garbage;
  }
}
