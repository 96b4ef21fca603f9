import type { CommitEvent } from "../../core/events.ts";
import type { Hash } from "../../core/wire/bytes.ts";
import type { Report } from "./violation.ts";

/** Holds correct replicas to one chain, through all epochs. */
export class Agreement {
  readonly #chain = new Map<number, { replica: number; hash: Hash; operations: number }>();

  constructor(private readonly report: Report) {}

  /** Returns whether no correct replica had committed that height before. */
  committed(replica: number, { height, hash, operations }: CommitEvent): boolean {
    const first = this.#chain.get(height);
    if (!first) this.#chain.set(height, { replica, hash, operations });
    else if (first.hash !== hash || first.operations !== operations) {
      const what = first.hash !== hash ? "committed different blocks" : "ran different operations";
      this.report("agreement", `replicas ${first.replica} and ${replica} ${what} at ${height}`);
    }
    return !first;
  }
}
