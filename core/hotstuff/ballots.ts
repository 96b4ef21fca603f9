// Reads the ballots in votes as a leader certificate.

import { equalBytes } from "../wire/bytes.ts";
import type { Certificate } from "../wire/certificate.ts";
import type { Ballot } from "../election/election.ts";
import type { CastBallot } from "../election/leader_certificate.ts";
import type { Committee } from "../committee.ts";
import { hasBallot } from "../wire/kinds.ts";
import { decodeBallot, makeVote, type Vote } from "../wire/vote.ts";

export interface VotedBallot extends CastBallot {
  readonly vote: Vote;
}

export function votesOf(certificate: Certificate): Vote[] {
  return certificate.votes.map((endorsement) => makeVote(certificate, endorsement));
}

/** The leader that a quorum of the ballots in `entry` name, if any. It is then a leader certificate. */
export function leaderNamedBy(entry: Certificate, { size, quorum }: Committee): number | undefined {
  const votes = votesOf(entry);
  const leaders = votes.slice(0, votes.length - quorum + 1)
    .map(({ ballot }) => decodeBallot(ballot, size)?.leader);
  return [...new Set(leaders)].find((leader) =>
    leader !== undefined && ballotsNaming(leader, entry.view, votes, size).length >= quorum
  );
}

/** The ballots among `votes` that were cast in `view` and name `leader`. */
export function ballotsNaming(
  leader: number,
  view: number,
  votes: readonly Vote[],
  size: number,
): VotedBallot[] {
  const ballots: VotedBallot[] = [];
  let bytes: Uint8Array | undefined;
  let ballot: Ballot | undefined;
  for (const vote of votes) {
    if (vote.view !== view || !hasBallot(vote.kind)) continue;
    // Most ballots are alike, and decoding each would make a view cost n² steps.
    if (!bytes || !equalBytes(bytes, vote.ballot)) ballot = decodeBallot(bytes = vote.ballot, size);
    if (ballot?.leader === leader) ballots.push({ signer: vote.signer, ballot, vote });
  }
  return ballots;
}
