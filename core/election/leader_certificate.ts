// A leader certificate is a quorum of signed ballots from one view that name the same leader for
// the next. How a ballot is signed is the protocol's choice, so that it can share the signature of
// a vote that is checked anyway.

import type { Ballot, ElectionRules, Tally } from "./election.ts";
import { quorumSize } from "./quorum.ts";

/** A ballot and who cast it. */
export interface CastBallot {
  /** The id of the replica that cast it. */
  readonly signer: number;
  /** What it says. */
  readonly ballot: Ballot;
}

/** Proof that `leader` leads the view after `view`, and the result of that view's election. */
export interface LeaderCertificate<B extends CastBallot = CastBallot> {
  /** The view in which the ballots were cast. */
  readonly view: number;
  /** The leader that they all name. */
  readonly leader: number;
  /** The winner for the target view, or `null`. */
  readonly elected: number | null;
  /** A quorum of ballots. */
  readonly ballots: readonly B[];
}

function isWellFormed({ candidates }: Ballot, size: number): boolean {
  let previous = -1;
  for (const id of candidates) {
    if (!Number.isInteger(id) || id <= previous) return false;
    previous = id;
  }
  return previous >= 0 && previous < size;
}

/**
 * Checks a leader certificate by counting its ballots again (Algorithm 2). Returns the tally, or
 * `undefined` if the certificate is invalid. `isSigned` checks one ballot's signature.
 */
export function checkLeaderCertificate<B extends CastBallot>(
  rules: ElectionRules,
  { view, leader, elected, ballots }: LeaderCertificate<B>,
  isSigned: (ballot: B) => boolean,
): Tally | undefined {
  if (ballots.length !== quorumSize(rules.size)) return undefined;
  if (new Set(ballots.map(({ signer }) => signer)).size !== ballots.length) return undefined;
  // Most ballots are alike, and a decoder may share one object among them.
  for (const ballot of new Set(ballots.map(({ ballot }) => ballot))) {
    if (ballot.leader !== leader || !isWellFormed(ballot, rules.size)) return undefined;
  }
  const tally = rules.tally(view, ballots.map(({ ballot }) => ballot.candidates));
  return tally.elected === elected && ballots.every(isSigned) ? tally : undefined;
}
