// Replicas never start at the same moment, and a view that fails for want of one that is still
// starting is nobody's fault. Each peer arrives once in a replica's run, so this cannot be farmed.

import { quorumSize } from "./quorum.ts";

/** How long a newcomer may need to hear what the others did before it came. */
export const ARRIVAL_MS = 1000;

export class Arrivals {
  /** When each peer was first present. This replica itself arrives when they make a quorum. */
  readonly #arrivedAtMs: number[];
  readonly #hasLeft = new Set<number>();
  /** The view that it was in then. */
  #quorumView = Infinity;

  constructor(size: number, private readonly self: number) {
    this.#arrivedAtMs = new Array(size).fill(Infinity);
  }

  /** Takes a peer's first appearance, and each change of its presence. */
  note(peer: number, present: boolean, nowMs: number, view: number): void {
    const times = this.#arrivedAtMs;
    if (times[peer] !== Infinity) return void (present || this.#hasLeft.add(peer));
    if (!present) return;
    times[peer] = nowMs;
    if (times.filter(Number.isFinite).length + 1 !== quorumSize(times.length)) return;
    times[this.self] = nowMs;
    this.#quorumView = view;
  }

  /** Whether it has yet to arrive, or has only just done so. */
  isNew(replica: number, nowMs: number): boolean {
    return !this.#hasLeft.has(replica) && nowMs < this.#arrivedAtMs[replica]! + ARRIVAL_MS;
  }

  /** Whether the failure of `view` is put down to a late start, its leader's or its voters'. */
  excuses(leader: number, view: number, nowMs: number): boolean {
    if (this.#hasLeft.has(leader)) return false;
    // A restart may have cut that view short, and whoever came early may have given it up.
    if (view <= this.#quorumView) return true;
    return this.isNew(leader, nowMs) || this.isNew(this.self, nowMs);
  }
}
