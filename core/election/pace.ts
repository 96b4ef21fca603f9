// Tells a slow leader from a slow cluster. Each view is measured in medians: the median of what the
// leaders took in the rotation before it, or in the rotation after it if that is more. So a verdict
// waits for one rotation, and whatever slows all leaders is held against none.

import type { Exclusion, Expectation, PaceReport, ViewTiming } from "./election.ts";
import { maxFaulty, quorumSize } from "./quorum.ts";

/**
 * The medians that a leader's views may take on average. A correct leader may need two, and more
 * when faulty replicas keep from it what they can. A faulty one can take as many and not be known.
 */
export const SLOW_MEDIANS = 2.75;
/** No view counts for more, so that a pause or two of a healthy machine is not slowness. */
const WORST_MEDIANS = 16;
/** The debt at which a leader is slow: that of four of the worst views. */
const SLOW_DEBT = 4 * (WORST_MEDIANS - SLOW_MEDIANS);
/** A leader is also slow once it has left out so many requests, less one for so many included. */
const MAX_NEGLECTS = 4;
const INCLUDED_PER_NEGLECT = 8;
/** Shorter views differ by the whims of the scheduler. */
const LEAST_MEDIAN_MS = 2;
/** In timeouts: the overrun from which a leader gets the short timeout, and that at which it is slow. */
const HURRIED_OVERRUN = 1 / 2;
const MAX_OVERRUN = 2;
/** The weight of the latest view in the pace that is reported. */
const SMOOTHING = 1 / 4;

/** A view that this replica has timed. */
export interface Lap extends ViewTiming {
  /** Whether it failed and was punished as a failure. It then adds to the overrun only. */
  readonly isStruck: boolean;
}

type Medians = Pick<ViewTiming, "durationMs" | "fullMs" | "transferMs">;

interface Account {
  latest?: Lap;
  paceMs?: number;
  /** By how many medians its views have lately been over the limit, less those under it. */
  debt: number;
  /** The same in timeouts, with each view at its whole length. Rare long views show only here. */
  overrun: number;
  /** Few views show whether it leaves requests out, so only those that do make up for one. */
  neglects: number;
}

function smooth(meanMs: number | undefined, latestMs: number): number {
  return SMOOTHING * latestMs + (1 - SMOOTHING) * (meanMs ?? latestMs);
}

/** A view's length, less the time that its blocks needed beyond the usual. */
function takenMsOf(lap: Lap, medians: Medians): number {
  return Math.max(0, lap.durationMs - Math.max(0, lap.transferMs - medians.transferMs));
}

function unitMsOf({ fullMs }: Medians): number {
  return Math.max(fullMs, LEAST_MEDIAN_MS);
}

export class Pace {
  readonly #accounts: readonly Account[];
  /** The laps of the last rotation, each with the medians as they were before it. */
  readonly #unjudged: { readonly lap: Lap; readonly before: Medians | undefined }[] = [];
  #medians: Medians | undefined;
  /** The median as it is reported. */
  #usualMs: number | undefined;

  constructor(size: number) {
    this.#accounts = Array.from({ length: size }, () => ({ debt: 0, overrun: 0, neglects: 0 }));
  }

  /** Takes the lap of a later view than the last. */
  record(lap: Lap): void {
    const account = this.#accounts[lap.leader]!;
    this.#unjudged.push({ lap, before: this.#medians });
    account.latest = lap;
    account.paceMs = smooth(account.paceMs, lap.durationMs);
    this.#medians = this.#mediansAt(lap.view);
    if (this.#medians) this.#usualMs = smooth(this.#usualMs, this.#medians.durationMs);
  }

  /** Judges the laps that are a rotation old in `view`, and returns those that show a slow leader. */
  judge(view: number): Lap[] {
    const slow: Lap[] = [];
    while ((this.#unjudged[0]?.lap.view ?? Infinity) <= view - this.#accounts.length) {
      const { lap, before = this.#medians } = this.#unjudged.shift()!;
      const after = this.#medians;
      if (!before || !after) continue;
      if (this.#charge(lap, before.fullMs > after.fullMs ? before : after)) slow.push(lap);
    }
    return slow;
  }

  /** What to expect of `leader`. At most f are hurried, since a short timeout may be too short. */
  expect(leader: number, isOnProbation: (replica: number) => boolean): Expectation | undefined {
    if (!this.#medians) return undefined;
    const rank = (id: number) =>
      this.#accounts[id]!.overrun + (isOnProbation(id) ? MAX_OVERRUN : 0);
    const own = rank(leader);
    const isHurried = own >= HURRIED_OVERRUN &&
      this.#accounts.filter((_, id) => rank(id) > own || (rank(id) === own && id < leader)).length <
        maxFaulty(this.#accounts.length);
    const isLate = own > 0 || this.#accounts[leader]!.debt > 0 || this.#seemsLate(leader);
    return { medianMs: unitMsOf(this.#medians), isLate, isHurried };
  }

  /** For a replica that has been found slow. */
  compare(replica: number): NonNullable<Exclusion["pace"]> {
    return { leaderMs: this.#accounts[replica]!.paceMs!, medianMs: this.#usualMs! };
  }

  report(): PaceReport {
    return {
      medianMs: this.#usualMs ?? null,
      leadersMs: this.#accounts.map(({ paceMs }) => paceMs ?? null),
    };
  }

  /** Help cannot wait for the verdict: in place of others, one may lead f + 1 views before that. */
  #seemsLate(leader: number): boolean {
    return this.#unjudged.some(({ lap, before = this.#medians! }) =>
      lap.leader === leader && takenMsOf(lap, before) > SLOW_MEDIANS * unitMsOf(before)
    );
  }

  /** Returns whether the lap leaves its leader slow. The debt stays, so one more will do so again. */
  #charge(lap: Lap, medians: Medians): boolean {
    const account = this.#accounts[lap.leader]!;
    const medianMs = unitMsOf(medians);
    const takenMs = takenMsOf(lap, medians);
    const overrun = (takenMs - SLOW_MEDIANS * medianMs) / lap.timeoutMs;
    account.overrun = Math.min(Math.max(0, account.overrun + overrun), MAX_OVERRUN);
    if (lap.isStruck) return false;
    const isNeglect = lap.owed === "left-out";
    const taken = lap.outcome === "failed" || isNeglect ? Infinity : takenMs / medianMs;
    const excess = Math.min(taken, WORST_MEDIANS) - SLOW_MEDIANS;
    account.debt = Math.min(Math.max(0, account.debt + excess), SLOW_DEBT);
    const neglect = isNeglect ? 1 : lap.owed ? -1 / INCLUDED_PER_NEGLECT : 0;
    account.neglects = Math.min(Math.max(0, account.neglects + neglect), MAX_NEGLECTS);
    if (isNeglect && account.neglects === MAX_NEGLECTS) return true;
    return account.debt === SLOW_DEBT || account.overrun === MAX_OVERRUN;
  }

  /** Each leader counts once, and those of a quorum must: then f of them cannot set the median. */
  #mediansAt(view: number): Medians | undefined {
    const size = this.#accounts.length;
    const laps: Lap[] = [];
    for (const { latest } of this.#accounts) {
      if (latest && latest.view > view - 2 * size) laps.push(latest);
    }
    if (laps.length < quorumSize(size)) return undefined;
    const median = (field: keyof Medians) =>
      new Float64Array(laps.map((lap) => lap[field])).sort()[laps.length >> 1]!;
    return {
      durationMs: median("durationMs"),
      fullMs: median("fullMs"),
      transferMs: median("transferMs"),
    };
  }
}
