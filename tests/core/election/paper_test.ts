// Follows the paper's section "Sliding Window Leader Election", in its order.

import assert from "node:assert/strict";
import * as fc from "fast-check";
import { paperGammaCeiling, recoveryBoundViews } from "../../../core/election/properties.ts";
import { initialLeader, targetView } from "../../../core/election/schedule.ts";
import { electionFor, fail, proposal, runViews, succeed } from "./view_model.ts";

const paper = (size, options) => electionFor("swle-paper", size, options);
const scores = (election) => election.report().scores;

Deno.test("LeaderList: it spans T_z + 2n views, and the first T_z + n start out settled", () => {
  const { upcoming } = paper().report();
  assert.deepEqual(upcoming.map(({ leader }) => leader), [0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3]);
  assert.deepEqual(upcoming.filter(({ finalized }) => !finalized).map(({ view }) => view), [
    9,
    10,
    11,
    12,
  ]);
});

Deno.test("priority: a certified leader outranks the elected one, and R1 to R3 fall on it", () => {
  const election = paper();
  election.enter(1);
  election.certify(1, 2);
  assert.equal(election.leaderOf(1), 2);
  assert.deepEqual(scores(election), [1, 1, 0, 1]);
  election.finalize(proposal(1, 2));
  assert.deepEqual(scores(election), [1, 1, 1, 1]);
});

Deno.test("R1 and R3: leading costs 1, which a finalized proposal gives back", () => {
  const election = paper();
  election.enter(1);
  assert.deepEqual(scores(election), [0, 1, 1, 1]);
  election.finalize(proposal(1, 0));
  assert.deepEqual(scores(election), [1, 1, 1, 1]);
});

Deno.test("R2: a timeout costs n, once, and no score goes below zero", () => {
  const election = paper();
  election.enter(3001);
  election.timeOut(3001);
  election.timeOut(3001);
  election.abandon(3001);
  assert.deepEqual(scores(election), [6, 11, 11, 11]);
  const fresh = paper();
  fail(fresh, 1);
  assert.deepEqual(scores(fresh), [0, 1, 1, 1]);
});

Deno.test("R3: a block committed after its view timed out pays nothing", () => {
  const election = paper();
  fail(election, 1);
  election.enter(2);
  election.finalize(proposal(1, 0));
  election.finalize(proposal(2, 1));
  assert.deepEqual(scores(election), [0, 1, 1, 1]);
});

Deno.test("R4: a successful leader pays 1/n to its first quorum of voters, once", () => {
  const election = paper();
  election.enter(1);
  election.promote(1, [3, 0, 1, 2]);
  election.promote(1, [2, 0, 1]);
  election.finalize(proposal(1, 0));
  assert.deepEqual(scores(election), [1.25, 1.25, 1, 1.25]);
});

Deno.test("R5: everyone gains 1 for each multiple of Θ passed, after R1", () => {
  const election = paper();
  fail(election, 4);
  election.enter(300);
  assert.deepEqual(scores(election), [2, 2, 2, 1]);
  election.certify(300, 3);
  election.enter(1201);
  assert.deepEqual(scores(election), [4, 5, 5, 4]);
});

Deno.test("Lemma 1, Proposition 1 and Lemma 4: blocks of views map one to one, T_z ahead", () => {
  const check = (size, windowViews, block) => {
    const views = Array.from({ length: size }, (_, i) => block * size + 1 + i);
    const targets = views.map((view) => targetView(view, size, windowViews));
    assert.ok(views.every((view, i) => targets[i] - view > windowViews));
    assert.deepEqual(targets.sort((a, b) => a - b), views.map((v) => v + size + windowViews));
  };
  // Block n − 1 ends at view n², where the printed formula fails.
  for (let size = 4; size <= 100; size++) {
    for (let block = 0; block <= 2 * size + 1; block++) check(size, size, block);
  }
  const whole = (min, max) => fc.integer({ min, max });
  fc.assert(
    fc.property(whole(4, 100), whole(1, 50), whole(1, 1e9), (size, windows, squares) => {
      for (const step of [-1, 0]) check(size, windows * size, squares * size + step);
    }),
    { seed: 1 },
  );
});

Deno.test("Proposition 1: each replica's views elect for each replica's turn equally often", () => {
  const pairs = new Set();
  for (let view = 1; view <= 49; view++) {
    pairs.add(`${initialLeader(view, 7)} ${initialLeader(targetView(view, 7, 7), 7)}`);
  }
  assert.equal(pairs.size, 49);
});

Deno.test("Algorithm 1: a ballot lists those at the bar, and normalizes if there are none", () => {
  const election = paper();
  fail(election, 1);
  assert.deepEqual(election.ballot(1), { leader: 1, candidates: [1, 2, 3] });
  for (const view of [2, 3, 4]) fail(election, view);
  assert.deepEqual(election.ballot(4).candidates, [0, 1, 2, 3]);
  assert.deepEqual(scores(election), [1, 1, 1, 1]);
});

Deno.test("Algorithm 2: the first from the target's initial leader on f+1 ballots wins", () => {
  const elect = (ballots) => paper().rules.tally(3, ballots);
  assert.deepEqual(elect([[2], [0, 2], [0]]), { targetView: 11, initialLeader: 2, elected: 2 });
  assert.equal(elect([[0, 1, 2], [0, 1, 3], [0, 1]]).elected, 0);
  assert.equal(elect([[0], [1], [2]]).elected, null);
});

Deno.test("Algorithm 3: gaps are filled provisionally, and entered views never change", () => {
  const election = paper();
  // The ballots of views 7 and 8 elect for views 16 and 13.
  election.finalize(proposal(8, 3, 1));
  assert.deepEqual([13, 16].map((view) => election.leaderOf(view)), [0, 1]);
  assert.deepEqual([13, 16, 17].map((view) => election.isFinalized(view)), [true, true, false]);
  election.finalize(proposal(9, 0, 2));
  assert.equal(election.leaderOf(13), 2);

  const late = paper();
  late.enter(13);
  late.finalize(proposal(9, 0, 2));
  assert.equal(late.leaderOf(13), 0);
});

Deno.test("Theorems 1 to 3: the three properties hold with f stallers", () => {
  const run = runViews({ election: "swle-paper", size: 7, views: 1500, faulty: [2, 3] });
  assert.deepEqual(run.checker.leaderUniqueness(), []);
  assert.deepEqual(run.checker.timelyFinalization(), []);
  const result = run.checker.gammaGuarantee(0, recoveryBoundViews(7, run.settings));
  assert.equal(result.verdict, "holds");
  assert.ok(result.meanGamma > 5 / 7 && result.meanGamma <= paperGammaCeiling(7, run.settings));
});

Deno.test("Cost of Byzantine behaviour: n rewards for voting buy back eligibility", () => {
  const election = paper(10);
  fail(election, 2);
  for (let turn = 1; turn <= 10; turn++) {
    const view = 10 * turn + 1;
    election.enter(view);
    election.promote(view, [1]);
    succeed(election, view);
    assert.equal(election.ballot(view).candidates.includes(1), turn === 10);
  }
});
