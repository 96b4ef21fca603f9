/**
 * Sliding Window Leader Election by itself, for any leader-based protocol: the pure election, its
 * ballots and leader certificates, checkers of its three properties, and its actor.
 *
 * @module
 */

import type { ElectionFactory } from "./core/election/election.ts";
import { createElection as create } from "./core/election/policies.ts";

export { electionActor, type ElectionMessage } from "./actors/election_actor.ts";
export {
  type ActorContext,
  type ActorRef,
  type ActorSpec,
  ActorSystem,
  type ActorSystemOptions,
  type ActorTimer,
  type Behaviour,
  type Reply,
} from "./actors/runtime/actor_system.ts";
export type { Clock } from "./actors/runtime/clock.ts";
export type { Lane } from "./actors/runtime/mailbox.ts";
export type { Hash } from "./core/wire/bytes.ts";
export type {
  Ballot,
  Election,
  ElectionFactory,
  ElectionNotice,
  ElectionOptions,
  ElectionReport,
  ElectionRules,
  ElectionSettings,
  Exclusion,
  Expectation,
  FinalizedView,
  PaceReport,
  ScoreChange,
  ScoreChanges,
  Tally,
  UpcomingView,
  ViewTiming,
} from "./core/election/election.ts";
export {
  type CastBallot,
  checkLeaderCertificate,
  type LeaderCertificate,
} from "./core/election/leader_certificate.ts";
export {
  ElectionChecker,
  type GammaResult,
  type PropertyViolation,
  recoveryBoundViews,
} from "./core/election/properties.ts";
export { quorumSize } from "./core/election/quorum.ts";
export { type ElectionOverrides, electionSettings } from "./core/election/settings.ts";
export {
  type BallotContext,
  makeLeaderCertificate,
  signBallot,
  type SignedBallot,
  verifyBallot,
  verifyLeaderCertificate,
} from "./core/election/signed_ballot.ts";
export type { Signer, Verifier } from "./core/wire/signer.ts";
export type { Domain } from "./core/wire/statement.ts";

/** Makes one replica's election, of the policy that `settings.election` names. */
export const createElection: ElectionFactory = create;
