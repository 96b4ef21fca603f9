import { demand } from "../errors.ts";
import { MAX_REPLICAS, MIN_REPLICAS } from "../limits.ts";
import type { ElectionSettings, ScoreChanges } from "./election.ts";

/** The names of the election policies. The first is the default. */
export const POLICIES: readonly string[] = ["swle", "swle-paper", "round-robin"];

export const MAX_WINDOW_VIEWS = 8192;
export const MAX_NORMALIZE_VIEWS = 1_000_000;
export const MAX_SCORE_CHANGE = 1_000_000_000;

/** Election settings, of which any may be left to its default. */
export interface ElectionOverrides {
  /** The policy. `swle` by default. */
  readonly election?: string;
  /** T_z. n by default. */
  readonly windowViews?: number;
  /** Θ. By default the largest of 300, 10n and T_z + n. */
  readonly normalizeViews?: number;
  /** The amounts of the rules, in units of 1/n. The paper's by default. */
  readonly scoreChanges?: Partial<ScoreChanges>;
}

function demandWhole(name: string, value: number, min: number, max: number): void {
  demand(
    Number.isInteger(value) && value >= min && value <= max,
    `${name} is ${value}; use a whole number from ${min} to ${max}`,
  );
}

function scoreChanges(size: number, given: Partial<ScoreChanges> = {}): ScoreChanges {
  const changes: ScoreChanges = {
    enter: given.enter ?? -size,
    timeout: given.timeout ?? -size * size,
    finalize: given.finalize ?? size,
    promote: given.promote ?? 1,
    normalize: given.normalize ?? size,
  };
  for (const name of Object.keys(given)) {
    const known = Object.keys(changes);
    demand(known.includes(name), `scoreChanges.${name} is unknown; use ${known.join(", ")}`);
  }
  for (const [name, amount] of Object.entries(changes)) {
    demandWhole(`scoreChanges.${name}`, amount, -MAX_SCORE_CHANGE, MAX_SCORE_CHANGE);
  }
  const check = (name: keyof ScoreChanges, holds: boolean, harm: string, remedy: string): void =>
    demand(holds, `scoreChanges.${name} is ${changes[name]}, so ${harm}; use ${remedy}`);
  const { enter, timeout, finalize, promote, normalize } = changes;
  const bar = -enter;
  check("enter", enter < 0, "no replica could ever lose eligibility", "a negative number");
  check("timeout", timeout <= enter, "a timeout would cost less than a turn", `${enter} or less`);
  check("finalize", finalize >= bar, "a correct leader would lose by leading", `${bar} or more`);
  check("promote", promote >= 0, "a correct replica would lose by voting", "0 or more");
  check("promote", promote < bar, "one vote would undo a timeout", `less than ${bar}`);
  check("normalize", normalize >= bar, "R5 would not readmit a barred replica", `${bar} or more`);
  return changes;
}

/**
 * The settings for `size` replicas, with defaults filled in. Throws a `configuration` error for an
 * unknown policy, and for values that void the election's guarantees.
 */
export function electionSettings(
  size: number,
  overrides: ElectionOverrides = {},
): ElectionSettings {
  demandWhole("the number of replicas", size, MIN_REPLICAS, MAX_REPLICAS);
  const { election = "swle", windowViews = size } = overrides;
  demand(
    POLICIES.includes(election),
    `the election ${JSON.stringify(election)} is unknown; use one of ${POLICIES.join(", ")}`,
  );
  demandWhole("windowViews", windowViews, size, MAX_WINDOW_VIEWS);
  demand(
    windowViews % size === 0,
    `windowViews is ${windowViews}, so elections would not cover whole rotations of the leaders; ` +
      `use a multiple of ${size}`,
  );
  // Below this the paper's upper bound on views with a correct leader falls under its lower bound.
  const shortestViews = windowViews + size;
  const { normalizeViews = Math.max(300, 10 * size, shortestViews) } = overrides;
  demandWhole("normalizeViews", normalizeViews, 1, MAX_NORMALIZE_VIEWS);
  demand(
    normalizeViews >= shortestViews,
    `normalizeViews is ${normalizeViews}, so a faulty leader would be readmitted before it lost ` +
      `a turn; use ${shortestViews} (windowViews + n) or more`,
  );
  return {
    election,
    windowViews,
    normalizeViews,
    scoreChanges: scoreChanges(size, overrides.scoreChanges),
  };
}
