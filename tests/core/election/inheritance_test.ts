import assert from "node:assert/strict";
import { createElection } from "../../../core/election/policies.ts";
import { electionSettings } from "../../../core/election/settings.ts";

const make = (options) =>
  createElection({ size: 4, self: 0, settings: electionSettings(4), ...options });

/** Replica 1 fails view 2. */
function struck() {
  const election = make();
  election.enter(2);
  election.abandon(2);
  return election;
}

Deno.test("a strike follows its member to another seat", () => {
  const inherited = { saved: struck().save(), before: [0, 2, 1, undefined] };
  const next = make({ firstView: 5, inherited });
  next.enter(5);
  const excluded = next.report().excluded.map(({ replica, strikes }) => [replica, strikes]);
  assert.deepEqual(excluded, [[2, 1]]);
});

Deno.test("a pardon holds in the next epoch, also in views that recur there", () => {
  const election = struck();
  election.enter(9);
  election.presence(1, false, 0);
  election.presence(1, true, 1);
  const next = make({ firstView: 5, inherited: { saved: election.save(), before: [0, 1, 2, 3] } });
  next.enter(5);
  assert.deepEqual(next.report().excluded, []);
});
