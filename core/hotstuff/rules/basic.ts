// Basic HotStuff (Yin et al., 2019), the paper's protocol: three voting phases, and a lock.
//
// Why no two correct replicas commit conflicting blocks:
//
// 1. Say block B commits in view v. A quorum cast commit votes, and its correct members locked v.
// 2. Take the first later view that certifies a block. One of those members cast a prepare vote for
//    it, so the certificate of its parent is from view v or later. No view in between certified
//    anything, so that parent is B. By induction, every later certified block descends from B.

import { Kind } from "../../wire/statement.ts";
import type { VotingRules } from "./rules.ts";

export const BASIC: VotingRules = {
  phases: [Kind.prepare, Kind.preCommit, Kind.commit],
  timeout: Kind.timeout,
  mayExtend: (justify, { lockedView }) => (justify?.view ?? 0) >= lockedView,
  // No lock can be above a certificate of the view before. Short of one, any lock shows in the
  // reports of a quorum.
  needsReports: (high, view) => high?.view !== view - 1,
  report: () => undefined,
};
