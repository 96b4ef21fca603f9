// A slow leader sits out terms as long as those of probation, but has no strike. A term counts from
// the slow view, not from the verdict, so that replicas which saw the same views agree on its end.

import type { ElectionSettings } from "./election.ts";
import { LONGEST_TERM, TERMS } from "./probation.ts";
import { horizonViews, initialLeader } from "./schedule.ts";

interface Term {
  /** Its place in `TERMS`, from 1. */
  readonly count: number;
  readonly fromView: number;
  /** The first view that is free of it. */
  readonly untilView: number;
}

export class Bench {
  readonly #terms: Term[];
  readonly #normalizeViews: number;
  readonly #horizonViews: number;

  constructor(size: number, { normalizeViews, windowViews }: ElectionSettings) {
    this.#terms = new Array(size).fill({ count: 0, fromView: -Infinity, untilView: 0 });
    this.#normalizeViews = normalizeViews;
    this.#horizonViews = horizonViews(size, windowViews);
  }

  untilView(replica: number): number {
    return this.#terms[replica]!.untilView;
  }

  holds(replica: number, view: number): boolean {
    return view < this.untilView(replica);
  }

  /** Its last turn but one is a trial, since the verdict on a view takes a rotation. */
  isTrial(replica: number, view: number): boolean {
    const { fromView, untilView } = this.#terms[replica]!;
    const size = this.#terms.length;
    return initialLeader(view, size) === replica && view >= untilView - 2 * size &&
      view < untilView - size && !this.#wasSettled(view, fromView);
  }

  /**
   * Records that `replica` was slow in `view`, and returns whether a term begins. Another replica's
   * trial counts as ours, so that terms which began apart fall into step.
   */
  add(replica: number, view: number): boolean {
    const { count: before, fromView, untilView } = this.#terms[replica]!;
    if (view < untilView && this.#wasSettled(view, fromView)) return false;
    const cleanViews = Math.max(0, view - untilView);
    const forgiven = Math.floor(cleanViews / (LONGEST_TERM * this.#normalizeViews));
    const count = Math.min(Math.max(0, before - forgiven) + 1, TERMS.length);
    const termViews = TERMS[count - 1]! * this.#normalizeViews;
    this.#terms[replica] = { count, fromView: view, untilView: view + termViews };
    return true;
  }

  /** Whether `view` may have been given to it before the others had come to the same verdict. */
  #wasSettled(view: number, fromView: number): boolean {
    return view < fromView + 3 * this.#horizonViews;
  }
}
