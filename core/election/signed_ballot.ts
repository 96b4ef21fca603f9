// Ballots that carry a signature of their own, for a protocol with no vote for them to ride on.

import { writeReplicaSet } from "../wire/replica_set.ts";
import type { Signer, Verifier } from "../wire/signer.ts";
import { type Domain, Kind, statement } from "../wire/statement.ts";
import type { Ballot, ElectionRules, Tally } from "./election.ts";
import {
  type CastBallot,
  checkLeaderCertificate,
  type LeaderCertificate,
} from "./leader_certificate.ts";
import { quorumSize } from "./quorum.ts";

/** A ballot with its caster's signature. */
export interface SignedBallot extends CastBallot {
  /** Covers the domain, the view, the leader named and the candidates. */
  readonly signature: Uint8Array;
}

/** What ballots are checked against. */
export interface BallotContext {
  /** Where signatures are valid. */
  readonly domain: Domain;
  /** The election's `rules`. */
  readonly rules: ElectionRules;
  /** Checks the members' signatures. */
  readonly verifier: Verifier;
}

function ballotStatement(domain: Domain, view: number, ballot: Ballot): Uint8Array {
  const writer = statement(domain, Kind.ballot, view).uint(ballot.leader);
  return writeReplicaSet(writer, ballot.candidates).finish();
}

/** Signs the ballot that replica `self` casts in `view`. */
export function signBallot(
  { domain, self, signer }: { domain: Domain; self: number; signer: Pick<Signer, "sign"> },
  view: number,
  ballot: Ballot,
): SignedBallot {
  return { signer: self, ballot, signature: signer.sign(ballotStatement(domain, view, ballot)) };
}

/** Whether a ballot is well formed, and was signed for `view` by the member that it names. */
export function verifyBallot(
  { domain, rules, verifier }: BallotContext,
  view: number,
  { signer, ballot, signature }: SignedBallot,
): boolean {
  const isMember = (id: number): boolean => Number.isInteger(id) && id >= 0 && id < rules.size;
  const { leader, candidates } = ballot;
  return Number.isSafeInteger(view) && view > 0 && isMember(signer) && isMember(leader) &&
    candidates.length > 0 &&
    candidates.every((id, index) => isMember(id) && id > (candidates[index - 1] ?? -1)) &&
    verifier.verify(signer, ballotStatement(domain, view, ballot), signature);
}

/**
 * Algorithm 2's packaging: the first quorum of `ballots` from `view` that name `leader`, with their
 * tally; `undefined` until there are enough. Pass only ballots that `verifyBallot` accepted.
 */
export function makeLeaderCertificate<B extends CastBallot>(
  rules: ElectionRules,
  view: number,
  leader: number,
  ballots: Iterable<B>,
): LeaderCertificate<B> | undefined {
  const bySigner = new Map<number, B>();
  for (const cast of ballots) {
    if (cast.ballot.leader !== leader || bySigner.has(cast.signer)) continue;
    if (bySigner.set(cast.signer, cast).size < quorumSize(rules.size)) continue;
    const quorum = [...bySigner.values()].sort((a, b) => a.signer - b.signer);
    const { elected } = rules.tally(view, quorum.map(({ ballot }) => ballot.candidates));
    return { view, leader, elected, ballots: quorum };
  }
  return undefined;
}

/** Checks a certificate of signed ballots. Returns its tally, or `undefined` if it is invalid. */
export function verifyLeaderCertificate(
  context: BallotContext,
  certificate: LeaderCertificate<SignedBallot>,
): Tally | undefined {
  const isSigned = (cast: SignedBallot): boolean => verifyBallot(context, certificate.view, cast);
  return checkLeaderCertificate(context.rules, certificate, isSigned);
}
