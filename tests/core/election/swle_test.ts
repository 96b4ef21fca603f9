// What the policy `swle` adds to the paper.

import assert from "node:assert/strict";
import { PARDON_BURST, PARDON_REFILL_MS } from "../../../core/election/absences.ts";
import { recoveryBoundViews } from "../../../core/election/properties.ts";
import { targetView } from "../../../core/election/schedule.ts";
import { electionFor, fail, proposal, runViews, succeed } from "./view_model.ts";

const excluded = (election) => election.report().excluded;

function comeBack(election, replica, nowMs) {
  election.presence(replica, false, nowMs);
  election.presence(replica, true, nowMs);
}

Deno.test("one timeout costs eligibility however much was banked", () => {
  const election = electionFor("swle");
  succeed(election, 90_001);
  election.enter(90_002);
  election.timeOut(90_002);
  assert.deepEqual(excluded(election), [
    { replica: 1, reason: "score", untilView: 90_300, strikes: 0 },
  ]);
});

Deno.test("the leader of the view under way is not reported as excluded", () => {
  const election = electionFor("swle");
  election.enter(1);
  assert.deepEqual(election.report().eligible, [0, 1, 2, 3]);
});

Deno.test("probation lasts Θ, 4Θ, then 16Θ, and ends when the report says", () => {
  const election = electionFor("swle");
  let view = 2;
  for (const [term, strikes] of [[300, 1], [1200, 2], [4800, 3], [4800, 3]]) {
    fail(election, view);
    fail(election, view + 4);
    const untilView = view + term;
    assert.deepEqual(excluded(election), [{ replica: 1, reason: "probation", untilView, strikes }]);
    succeed(election, untilView - 1);
    assert.deepEqual(election.ballot(untilView - 1).candidates, [0, 2, 3]);
    succeed(election, untilView);
    assert.deepEqual(election.ballot(untilView).candidates, [0, 1, 2, 3]);
    view = untilView + 4;
  }
  fail(election, view + 2 * 4800);
  assert.equal(excluded(election)[0].strikes, 2, "two strikes were forgiven, and one added");
});

Deno.test("a probation holds one trial turn, and failing it begins the next term", () => {
  const election = electionFor("swle");
  fail(election, 2);
  const targets = [];
  for (let view = 3; view < 298; view++) {
    succeed(election, view);
    if (election.ballot(view).candidates.includes(1)) targets.push(targetView(view, 4, 4));
  }
  assert.deepEqual(targets, [298]);
  fail(election, 298);
  assert.equal(excluded(election)[0].untilView, 298 + 1200);
});

Deno.test("at most f are on probation, and the oldest offence makes room", () => {
  const election = electionFor("swle", 7);
  for (const view of [2, 3, 9, 11]) fail(election, view);
  assert.deepEqual(excluded(election).map(({ replica, reason }) => [replica, reason]), [
    [1, "probation"],
    [2, "score"],
    [3, "probation"],
  ]);
});

Deno.test("probation survives a restart", () => {
  const election = electionFor("swle");
  fail(election, 2);
  assert.deepEqual(excluded(electionFor("swle", 4, { saved: election.save() })), [
    { replica: 1, reason: "probation", untilView: 302, strikes: 1 },
  ]);
});

Deno.test("an absent replica is left off ballots, which are never empty", () => {
  const election = electionFor("swle");
  fail(election, 1);
  election.presence(1, false, 0);
  assert.deepEqual(election.ballot(1).candidates, [2, 3]);
  assert.deepEqual(excluded(election)[1], {
    replica: 1,
    reason: "absent",
    untilView: null,
    strikes: 0,
  });
  for (const id of [0, 2, 3]) election.presence(id, false, 0);
  assert.deepEqual(election.ballot(1).candidates, [0]);
});

Deno.test("a replica that comes back is pardoned, wherever its timeout falls", () => {
  for (const returnsAfter of [0, 1, 2]) {
    const election = electionFor("swle");
    election.enter(2);
    election.presence(1, false, 0);
    const steps = [() => election.timeOut(2), () => election.abandon(2)];
    for (const step of steps.toSpliced(returnsAfter, 0, () => election.presence(1, true, 9))) {
      step();
    }
    assert.deepEqual(election.ballot(2).candidates, [0, 1, 2, 3]);
    fail(election, 6);
    fail(election, 10);
    assert.equal(excluded(election)[0].strikes, 1, "only one view is excused");
  }
});

Deno.test("a return excuses no timeout beyond the window", () => {
  const election = electionFor("swle");
  comeBack(election, 1, 0);
  fail(election, 14);
  assert.equal(excluded(election)[0].reason, "probation");
});

Deno.test("a flapping replica runs out of pardons until time refills them", () => {
  const election = electionFor("swle");
  let view = 2;
  const isPardoned = (nowMs) => {
    fail(election, view += 20);
    comeBack(election, 1, nowMs);
    return excluded(election).length === 0;
  };
  // Returns with nothing to pardon are free.
  for (let i = 0; i < 10; i++) comeBack(election, 1, 0);
  for (let i = 0; i < PARDON_BURST; i++) assert.ok(isPardoned(0));
  assert.ok(!isPardoned(PARDON_REFILL_MS - 1));
  assert.ok(isPardoned(PARDON_REFILL_MS));
  assert.ok(!isPardoned(PARDON_REFILL_MS + 1));
});

Deno.test("a replica clears itself once ballots cast after its failure elect it", () => {
  const election = electionFor("swle", 4, { self: 1 });
  fail(election, 2);
  election.finalize(proposal(2, 1, 1));
  succeed(election, 3);
  assert.equal(excluded(election)[0].replica, 1);
  election.finalize(proposal(4, 3, 1));
  election.enter(5);
  assert.deepEqual(excluded(election), []);
});

for (const behaviour of ["stall", "late-stall", "crash"]) {
  Deno.test(`${behaviour}: three of 16 lead under 2% of 2,000 views and 0.5% of 20,000`, () => {
    for (const faulty of [[0, 1, 2], [0, 14, 15], [5, 6, 7], [3, 8, 13], [4, 6, 7]]) {
      const { faultyViews } = runViews({ size: 16, views: 2000, faulty, behaviour });
      assert.ok(faultyViews > 0 && faultyViews <= 40, `${faulty}: ${faultyViews}`);
    }
    assert.ok(runViews({ size: 16, views: 20_000, faulty: [0, 1, 2], behaviour }).timeouts <= 100);
  });

  Deno.test(`${behaviour}: one of 4 leads under 1% of views, also after long service`, () => {
    for (const [id, faultsFrom] of [[0, 0], [1, 0], [2, 0], [3, 0], [1, 50_000]]) {
      const run = runViews({ size: 4, views: 2000, faulty: [id], behaviour, faultsFrom });
      assert.ok(run.faultyViews > 0 && run.faultyViews <= 20, `${id}: ${run.faultyViews}`);
    }
  });
}

Deno.test("a sleeper causes timeouts in under 1% of views, however patient", () => {
  for (const [size, faulty, sleepViews] of [[16, [0, 1, 2], 3], [4, [1], 3], [4, [1], 5000]]) {
    const run = runViews({ size, views: 20_000, faulty, behaviour: "sleeper", sleepViews });
    assert.ok(run.timeouts > 0 && run.timeouts <= 200, `${run.timeouts}`);
  }
});

Deno.test("correct replicas barred before GST are back within the recovery bound", () => {
  const size = 7;
  const attacks = {
    // The turns of 3 and 4 pass to 5, which is faulty.
    "f victims": (leader) => leader === 3 || leader === 4 ? [0, 1, 2, 3, 4] : undefined,
    "each barred at one replica": (leader) => leader < 5 ? [(leader + 1) % 5] : undefined,
    "everyone": () => [0, 1, 2, 3, 4],
  };
  for (const election of ["swle", "swle-paper"]) {
    let longest = 0;
    for (const [name, attack] of Object.entries(attacks)) {
      for (const gstView of [50, 620, 3200]) {
        const { checker, settings } = runViews({
          election,
          size,
          views: gstView + 2000,
          faulty: [5, 6],
          behaviour: "lurk",
          overrides: { normalizeViews: 100 },
          sabotage: (view, leader) => view <= gstView ? attack(leader) : undefined,
        });
        const result = checker.gammaGuarantee(gstView, recoveryBoundViews(size, settings));
        assert.equal(result.verdict, "holds", `${election}, ${name}, GST at ${gstView}`);
        assert.deepEqual(checker.timelyFinalization(gstView + 3 * size), []);
        longest = Math.max(longest, result.recoveryViews);
      }
    }
    assert.ok(longest > (election === "swle" ? 1200 : 50), `the attack bites: ${longest}`);
  }
});
