import assert from "node:assert/strict";
import { ElectionChecker, recoveryBoundViews } from "../../../core/election/properties.ts";
import { electionSettings } from "../../../core/election/settings.ts";

/** Four replicas, of which 3 is faulty. */
function observe(views, leaderOf) {
  const checker = new ElectionChecker(4, [3]);
  for (let view = 1; view <= views; view++) {
    for (const id of [0, 1, 2, 3]) checker.entered(id, view, leaderOf(view, id), true);
  }
  return checker;
}

Deno.test("Leader Uniqueness fails when two replicas have a quorum for one view", () => {
  const checker = new ElectionChecker(4);
  for (const [view, leader] of [[1, 0], [1, 0], [2, 1], [2, 3]]) checker.certified(view, leader);
  assert.deepEqual(checker.leaderUniqueness().map(({ view }) => view), [2]);
});

Deno.test("Timely Finalization fails when a correct replica enters a view unready", () => {
  const checker = new ElectionChecker(4, [3]);
  checker.entered(0, 5, 0, false);
  checker.entered(3, 6, 1, false);
  assert.deepEqual(checker.timelyFinalization().map(({ view }) => view), [5]);
  assert.deepEqual(checker.timelyFinalization(5), []);
});

Deno.test("round-robin meets the γ-Guarantee exactly, whatever a faulty replica thinks", () => {
  assert.deepEqual(observe(40, (view, id) => id === 3 ? 3 : view % 4).gammaGuarantee(0, 0), {
    verdict: "holds",
    requiredGamma: 0.75,
    gamma: 0.75,
    meanGamma: 0.75,
    recoveredView: 0,
    recoveryViews: 0,
  });
});

Deno.test("the γ-Guarantee fails on faulty leaders, and on disagreement", () => {
  assert.equal(observe(40, (view) => view % 2 * 3).gammaGuarantee(0, 10).verdict, "violated");
  assert.equal(observe(40, (_, id) => id).gammaGuarantee(0, 10).verdict, "violated");
});

Deno.test("recovery is measured from GST and held to the bound", () => {
  const checker = observe(60, (view) => view <= 30 ? 3 : 0);
  const { recoveredView, recoveryViews, verdict } = checker.gammaGuarantee(10, 19);
  assert.deepEqual([recoveredView, recoveryViews, verdict], [29, 19, "holds"]);
  assert.equal(checker.gammaGuarantee(10, 18).verdict, "violated");
});

Deno.test("a run that ends before the bound without recovering decides nothing", () => {
  assert.equal(observe(20, () => 3).gammaGuarantee(0, 100).verdict, "undecided");
  assert.equal(new ElectionChecker(4).gammaGuarantee(0, 0).verdict, "undecided");
});

Deno.test("each policy has its recovery bound, and an unknown one has none", () => {
  const bound = (election) => recoveryBoundViews(16, { ...electionSettings(16), election });
  assert.deepEqual(["round-robin", "swle-paper", "swle", "abse"].map(bound), [
    0,
    348,
    4848,
    Infinity,
  ]);
});
