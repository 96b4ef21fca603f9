// A cluster at the level of views: n elections, told what consensus would tell them, no messages.

import { createElection } from "../../../core/election/policies.ts";
import { ElectionChecker } from "../../../core/election/properties.ts";
import { quorumSize } from "../../../core/election/quorum.ts";
import { everyone } from "../../../core/election/schedule.ts";
import { electionSettings } from "../../../core/election/settings.ts";

export function electionFor(election, size = 4, { self = 0, saved, onScore, ...overrides } = {}) {
  const settings = electionSettings(size, { election, ...overrides });
  return createElection({ size, self, settings, saved, onScore });
}

export function proposal(view, leader, elected = null, endorsers = []) {
  return { view, leader, elected, endorsers };
}

/** Takes one election through successful views in which nobody is elected. */
export function succeed(election, from, through = from) {
  for (let view = from; view <= through; view++) {
    election.enter(view);
    election.finalize(proposal(view, election.leaderOf(view)));
  }
}

export function fail(election, view) {
  election.enter(view);
  election.abandon(view);
}

/**
 * Faulty replicas vote first and list only each other. `behaviour` is `crash` (unnoticed by
 * presence, the harder case), `stall`, `late-stall`, `sleeper` or `lurk` (leads correctly).
 * `sabotage(view, leader)` may return the replicas that see a quorum give that view up; the others
 * only time out and skip ahead.
 */
export function runViews(
  { size, views, election = "swle", factory = createElection, faulty = [], ...options },
) {
  const { behaviour = "stall", faultsFrom = 0, sleepViews = 0, sabotage, overrides } = options;
  const settings = electionSettings(size, { election, ...overrides });
  const ids = everyone(size);
  const correct = ids.filter((id) => !faulty.includes(id));
  const elections = ids.map((self) => factory({ size, self, settings }));
  const checker = new ElectionChecker(size, faulty);
  const result = { settings, elections, checker, faultyViews: 0, timeouts: 0 };
  const leaderViews = ids.map(() => 0);
  const accomplices = faulty.toSorted((a, b) => a - b);
  const trustedViews = ids.map(() => 0);
  let ballots = ids.map(() => ({ leader: 0, candidates: ids }));
  let stalled = [];
  let seed = 1;

  for (let view = 1; view <= faultsFrom + views; view++) {
    const active = view > faultsFrom;
    const isFaulty = (id) => active && faulty.includes(id);
    for (const id of ids) {
      elections[id].enter(view);
      checker.entered(id, view, elections[id].leaderOf(view), elections[id].isFinalized(view));
    }
    seed = seed * 48271 % 0x7fffffff;
    const inTurn = correct.map((_, i) => correct[(i + seed) % correct.length]);
    const byArrival = active && behaviour === "crash" ? inTurn : [...faulty, ...inTurn];
    const naming = (leader) => byArrival.filter((id) => ballots[id].leader === leader);
    const named = [...new Set(ballots.map(({ leader }) => leader))];
    const claimant = named.find((id) => naming(id).length >= quorumSize(size));
    const leader = claimant ?? ballots[correct[0]].leader;
    const voters = naming(leader).slice(0, quorumSize(size));
    const lists = voters.map((id) => isFaulty(id) ? accomplices : ballots[id].candidates);
    const elected = view > 1 ? elections[0].rules.tally(view - 1, lists).elected : null;
    const proposed = proposal(view, leader, elected, voters.toSorted((a, b) => a - b));

    for (const id of faulty) {
      trustedViews[id] = ballots[correct[0]].candidates.includes(id) ? trustedViews[id] + 1 : 0;
    }
    const isAsleep = behaviour === "sleeper" && trustedViews[leader] <= sleepViews;
    const stalls = isFaulty(leader) && behaviour !== "lurk" && !isAsleep;
    const witnesses = sabotage?.(view, leader);
    if (claimant === undefined || stalls || witnesses) {
      if (stalls && behaviour === "late-stall") stalled.push(proposed);
      ballots = elections.map((election, id) => {
        election.timeOut(view);
        const ballot = election.ballot(view);
        if (!witnesses || witnesses.includes(id)) election.abandon(view);
        return ballot;
      });
      if (active) result.timeouts++;
    } else {
      checker.certified(view, leader);
      elections[leader].promote(view, voters);
      ballots = elections.map((election) => {
        election.certify(view, leader);
        for (const ancestor of stalled) election.finalize(ancestor);
        const ballot = election.ballot(view, proposed);
        election.finalize(proposed);
        return ballot;
      });
      stalled = [];
    }
    if (active) leaderViews[leader]++;
    if (isFaulty(leader)) result.faultyViews++;
  }
  return { ...result, leaderViews };
}
