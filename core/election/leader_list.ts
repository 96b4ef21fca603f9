// The LeaderList. For views still to come it depends on the finalized proposals alone, so replicas
// with the same chain agree on it however they came by that chain.

import type { Election, FinalizedView, UpcomingView } from "./election.ts";
import { horizonViews, initialLeader, targetView } from "./schedule.ts";

export class LeaderList {
  readonly #size: number;
  readonly #windowViews: number;
  // A ring, twice the paper's length so that recent views can still be looked up. A slot names the
  // view that it holds, so sliding the window any distance takes no work.
  readonly #views: Float64Array;
  readonly #leaders: Uint16Array;
  #entered = 0;
  #filledThrough: number;

  constructor(size: number, windowViews: number, firstView = 1) {
    this.#size = size;
    this.#windowViews = windowViews;
    this.#views = new Float64Array(2 * horizonViews(size, windowViews));
    this.#leaders = new Uint16Array(this.#views.length);
    // No view has these as its target.
    this.#filledThrough = windowViews + size * (Math.ceil((firstView - 1) / size) + 1);
  }

  /** With `assuming`, the answer as it would be after `update(assuming)`. */
  leaderOf(view: number, assuming?: FinalizedView): number {
    const initial = initialLeader(view, this.#size);
    if (assuming && view > this.#entered && this.#targetOf(assuming) === view) {
      return assuming.elected ?? initial;
    }
    const slot = view % this.#views.length;
    return this.#views[slot] === view ? this.#leaders[slot]! : initial;
  }

  isFinalized(view: number): boolean {
    return view <= this.#filledThrough;
  }

  /** Fixes the leader of a view that has been entered. Later elections leave it alone. */
  pin(view: number, leader: number): void {
    this.#entered = Math.max(this.#entered, view);
    this.#set(view, leader);
  }

  /** Algorithm 3: LeaderList update. */
  update(proposal: FinalizedView): void {
    const target = this.#targetOf(proposal);
    if (target === undefined) return;
    if (target > this.#entered) {
      this.#set(target, proposal.elected ?? initialLeader(target, this.#size));
    }
    // The gap below the target is filled with initial leaders, which is what an empty slot reads
    // as. A view whose own election is still to come is overwritten by it.
    this.#filledThrough = Math.max(this.#filledThrough, target);
  }

  /** A proposal carries the ballots of the view before it. */
  #targetOf({ view }: FinalizedView): number | undefined {
    return view > 1 ? targetView(view - 1, this.#size, this.#windowViews) : undefined;
  }

  #set(view: number, leader: number): void {
    const slot = view % this.#views.length;
    if (this.#views[slot]! > view) return;
    this.#views[slot] = view;
    this.#leaders[slot] = leader;
  }
}

/** The window that starts at view `from`, for a report. */
export function upcomingViews(
  leaders: Pick<Election, "leaderOf" | "isFinalized">,
  from: number,
  size: number,
  windowViews: number,
): UpcomingView[] {
  return Array.from({ length: horizonViews(size, windowViews) }, (_, offset) => {
    const view = from + offset;
    return {
      view,
      leader: leaders.leaderOf(view),
      initial: initialLeader(view, size),
      finalized: leaders.isFinalized(view),
    };
  });
}
