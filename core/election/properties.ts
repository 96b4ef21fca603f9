// The paper's three properties of a leader election, as checks on what a run shows. They know
// nothing of SWLE or HotStuff, so any election under any protocol can be held to them.

import type { ElectionSettings } from "./election.ts";
import { LONGEST_TERM } from "./probation.ts";
import { maxFaulty } from "./quorum.ts";
import { horizonViews } from "./schedule.ts";

/** A view in which a property failed. */
export interface PropertyViolation {
  /** Which one. */
  readonly property: "Leader Uniqueness" | "Timely Finalization";
  /** Where. */
  readonly view: number;
  /** What was seen, as a sentence. */
  readonly message: string;
}

/** How a run measures up to the γ-Guarantee, over windows of T = n views. */
export interface GammaResult {
  /** `undecided` if the run ends too soon to show a recovery or to rule one out. */
  readonly verdict: "holds" | "violated" | "undecided";
  /** The paper's lower bound, (n − f) / n. */
  readonly requiredGamma: number;
  /** The least share of views with one agreed, correct leader in any window after `recoveredView`. */
  readonly gamma: number;
  /** That share over all the views after `recoveredView`. */
  readonly meanGamma: number;
  /** v_c: every window that starts after this view meets the bound. */
  readonly recoveredView: number;
  /** The views from GST to v_c. */
  readonly recoveryViews: number;
}

interface ObservedView {
  /** Whom each correct replica that entered the view took for its leader, without repeats. */
  readonly leaders: number[];
  /** Who gathered a quorum for a claim to lead it. */
  readonly claimants: number[];
  /** A correct replica that entered it with no leader finalized. */
  unready?: number;
}

/** Collects observations of one run, in any order, and checks the three properties on them. */
export class ElectionChecker {
  readonly #size: number;
  readonly #faulty: ReadonlySet<number>;
  readonly #views = new Map<number, ObservedView>();
  #lastView = 0;

  /** Checks a run of `size` replicas, of which `faulty` are not correct. */
  constructor(size: number, faulty: Iterable<number> = []) {
    this.#size = size;
    this.#faulty = new Set(faulty);
  }

  /** `replica` entered `view`, taking `leader` for its leader, which it had `finalized` or not. */
  entered(replica: number, view: number, leader: number, finalized: boolean): void {
    if (this.#faulty.has(replica)) return;
    const observed = this.#observed(view);
    if (!observed.leaders.includes(leader)) observed.leaders.push(leader);
    if (!finalized) observed.unready ??= replica;
    this.#lastView = Math.max(this.#lastView, view);
  }

  /** `leader` gathered a quorum of votes for its claim to lead `view`. */
  certified(view: number, leader: number): void {
    const { claimants } = this.#observed(view);
    if (!claimants.includes(leader)) claimants.push(leader);
  }

  /** Leader Uniqueness: the views in which two replicas each gathered a quorum. */
  leaderUniqueness(): PropertyViolation[] {
    return [...this.#views].filter(([, { claimants }]) => claimants.length > 1)
      .map(([view, { claimants }]) => ({
        property: "Leader Uniqueness",
        view,
        message: `replicas ${claimants.join(" and ")} each had a quorum to lead view ${view}`,
      }));
  }

  /** Timely Finalization: the views after `afterView` that a correct replica entered unready. */
  timelyFinalization(afterView = 0): PropertyViolation[] {
    return [...this.#views].filter(([view, seen]) => view > afterView && seen.unready !== undefined)
      .map(([view, { unready }]) => ({
        property: "Timely Finalization",
        view,
        message: `replica ${unready} entered view ${view} before it had finalized its leader`,
      }));
  }

  /**
   * The γ-Guarantee: from `boundViews` after `gstView` on, every n views in a row must include n − f
   * in which the correct replicas agree on a correct leader. This holds each window to what the
   * paper asks only of their expected value.
   */
  gammaGuarantee(gstView: number, boundViews: number): GammaResult {
    const size = this.#size;
    const required = size - maxFaulty(size);
    // good[i] counts the well-led views among the first i after GST.
    const good = [0];
    for (let view = gstView + 1; view <= this.#lastView; view++) {
      good.push(good.at(-1)! + (this.#isWellLed(view) ? 1 : 0));
    }
    const views = good.length - 1;
    let recoveryViews = 0;
    let least = Infinity;
    for (let start = 0; start + size <= views; start++) {
      const count = good[start + size]! - good[start]!;
      least = count < required ? Infinity : Math.min(least, count);
      if (count < required) recoveryViews = start + 1;
    }
    const recovered = least !== Infinity;
    return {
      verdict: recoveryViews > boundViews ? "violated" : recovered ? "holds" : "undecided",
      requiredGamma: required / size,
      gamma: recovered ? least / size : 0,
      meanGamma: recovered ? (good[views]! - good[recoveryViews]!) / (views - recoveryViews) : 0,
      recoveredView: gstView + recoveryViews,
      recoveryViews,
    };
  }

  #isWellLed(view: number): boolean {
    const leaders = this.#views.get(view)?.leaders;
    return leaders?.length === 1 && !this.#faulty.has(leaders[0]!);
  }

  #observed(view: number): ObservedView {
    let observed = this.#views.get(view);
    if (!observed) this.#views.set(view, observed = { leaders: [], claimants: [] });
    return observed;
  }
}

/**
 * The most views from GST to v_c under a policy: its longest exclusion, then the reach of the last
 * ballot that shows it. `Infinity` for a policy that has no known bound. That of `swle` assumes that
 * after GST correct leaders keep the pace of pace.ts.
 */
export function recoveryBoundViews(size: number, settings: ElectionSettings): number {
  const { election, normalizeViews, windowViews } = settings;
  const horizon = horizonViews(size, windowViews);
  if (election === "swle") return LONGEST_TERM * normalizeViews + horizon;
  if (election === "swle-paper") return normalizeViews + horizon;
  return election === "round-robin" ? 0 : Infinity;
}

/** The paper's sup / n: the best mean γ that `swle-paper` can reach with `faults` faulty replicas. */
export function paperGammaCeiling(
  size: number,
  { normalizeViews, windowViews }: ElectionSettings,
  faults: number = maxFaulty(size),
): number {
  return 1 - faults * (1 + windowViews / size) / normalizeViews;
}
