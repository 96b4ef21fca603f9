import type { Certificate } from "../../wire/certificate.ts";
import type { Phase, TimeoutKind } from "../../wire/kinds.ts";
import type { Vote } from "../../wire/vote.ts";

/** What a replica goes by when it judges a proposal. */
export interface Grounds {
  /** The view of its last commit vote. */
  readonly lockedView: number;
  /** A valid certificate that ended the view before. None in the first view of an epoch. */
  readonly entry: Certificate | undefined;
  readonly maxFaulty: number;
}

/**
 * All in which the two protocols differ. Under both, `Safety` sees to it that a replica votes once in
 * each phase of a view, and never in a view that it has left or given up. Two quorums share a correct
 * replica, so in each view at most one block gets the votes of a quorum.
 */
export interface VotingRules {
  /** The votes for a block, in order. Each after the first needs a quorum of the one before. */
  readonly phases: readonly Phase[];
  readonly timeout: TimeoutKind;
  /** Whether a block gets the first vote, if `justify` certifies its parent. */
  mayExtend(justify: Certificate | undefined, grounds: Grounds): boolean;
  /** Whether a leader that holds `high` must first hear what a quorum holds. */
  needsReports(high: Certificate | undefined, view: number): boolean;
  /** What a timeout signs beside its view. `vote` is the replica's first vote in that view. */
  report(high: Certificate | undefined, vote: Vote | undefined): Uint8Array | undefined;
}
