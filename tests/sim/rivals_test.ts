import assert from "node:assert/strict";
import { RIVALS } from "../../sim/rivals/mod.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { proposal, runViews, succeed } from "../core/election/view_model.ts";

const make = (name, saved) =>
  RIVALS[name]({ size: 4, self: 0, settings: electionSettings(4), saved });

for (const [name, factory] of Object.entries(RIVALS)) {
  Deno.test(`${name} avoids crashed replicas, but not stallers that vote`, () => {
    const timeouts = (faulty, behaviour) =>
      runViews({ factory, size: 16, views: 800, faulty, behaviour }).timeouts;
    assert.equal(timeouts([]), 0);
    assert.ok(timeouts([3, 8, 13], "crash") <= 12);
    assert.ok(timeouts([3, 8, 13], "stall") >= 140);
  });
}

Deno.test("Carousel picks an endorser that did not just lead, and else goes round", () => {
  const election = make("carousel");
  election.enter(6);
  assert.equal(election.ballot(6, proposal(6, 1, null, [0, 1, 3])).leader, 3);
  assert.equal(election.ballot(6).leader, 2);
});

Deno.test("ABSE counts a point two rounds late, and once across a restart", () => {
  const election = make("abse");
  succeed(election, 1, 2);
  assert.deepEqual(election.report().scores, [0, 0, 0, 0]);
  election.enter(3);
  const restarted = make("abse", election.save());
  restarted.finalize(proposal(1, 0));
  restarted.enter(3);
  assert.deepEqual(restarted.report().scores, [1, 0, 0, 0]);
});

Deno.test("ABSE takes longer to recover the longer its victims were kept down", () => {
  const recoveryViews = (gstView) =>
    runViews({
      factory: RIVALS.abse,
      size: 7,
      views: 6 * gstView,
      faulty: [5, 6],
      behaviour: "lurk",
      sabotage: (view, leader) =>
        view <= gstView && (leader === 3 || leader === 4) ? [] : undefined,
    }).checker.gammaGuarantee(gstView, Infinity).recoveryViews;
  assert.ok(recoveryViews(800) > 2 * recoveryViews(200));
});
