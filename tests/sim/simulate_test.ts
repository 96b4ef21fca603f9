import assert from "node:assert/strict";
import { Clients } from "../../sim/load/clients.ts";
import { BEHAVIOURS, corrupt } from "../../sim/faults/behaviours.ts";
import { simulate } from "../../sim/simulate.ts";
import { ELECTIONS, World } from "../../sim/world.ts";

function run(options) {
  const { figures } = simulate({ replicas: 4, batch: 2, operationBytes: 8, ...options });
  assert.deepEqual(figures.violations, []);
  return figures;
}

Deno.test("a seed fixes the trace, and another seed changes it", () => {
  const options = { views: 30, faulty: [1], behaviour: "equivocate", gstView: 10 };
  assert.deepEqual(run(options), run(options));
  assert.notEqual(run(options).traceHash, run({ ...options, seed: 2 }).traceHash);
});

Deno.test("real signatures change no figure", () => {
  const options = { views: 12, faulty: [1], behaviour: "stall" };
  const [real, standIn] = [run({ ...options, signatures: "ed25519" }), run(options)];
  assert.deepEqual([real.signatures, standIn.signatures], ["ed25519", "stand-in"]);
  assert.deepEqual({ ...real, signatures: 0, traceHash: 0 }, {
    ...standIn,
    signatures: 0,
    traceHash: 0,
  });
});

Deno.test("16 healthy replicas lead equally often, in views of about 10 simulated ms", () => {
  const { figures } = simulate({ views: 32 });
  assert.deepEqual(figures.leaderViews, Array(16).fill(2));
  assert.equal(figures.committedBlocks, 32);
  assert.ok(Math.abs(figures.durationMs / 32 - 10) < 1, `${figures.durationMs} ms`);
  assert.equal(Math.round(figures.throughput * figures.durationMs / 1000), 32 * 400);
});

Deno.test("the figures cover only the views after the healthy ones", () => {
  for (const behaviour of ["crash", "stall"]) {
    const options = { election: "round-robin", faulty: [2], behaviour, faultsFrom: 20, views: 40 };
    const { figures, timeline } = simulate({ replicas: 4, batch: 2, ...options });
    const { views, faultyLeaderViews, timedOutViews, committedBlocks } = figures;
    assert.deepEqual([views, faultyLeaderViews, timedOutViews, committedBlocks], [40, 10, 10, 30]);
    assert.equal(timeline[0].view, 21);
    assert.ok(timeline[0].enteredMs < 1000, "a view timed out before the faults began");
  }
});

Deno.test("no behaviour makes a correct leader time out after GST", () => {
  for (const behaviour of BEHAVIOURS) {
    for (const election of ["swle", "swle-paper"]) {
      const figures = run({
        replicas: 7,
        faulty: [2, 3],
        behaviour,
        election,
        gstView: 15,
        views: 60,
      });
      assert.equal(figures.correctLeaderTimeouts, 0, `${behaviour} under ${election}`);
      assert.ok(figures.faultyLeaderViews > 0 && figures.timedOutViews > 0);
    }
  }
});

Deno.test("a late staller's blocks commit as ancestors, and win it no more turns", () => {
  const [early, late] = ["stall", "late-stall"]
    .map((behaviour) => run({ faulty: [1], behaviour, views: 320 }));
  assert.ok(late.committedBlocks > early.committedBlocks);
  assert.ok(late.faultyLeaderViews <= early.faultyLeaderViews);
});

Deno.test("under swle-paper a late staller is not paid for its committed blocks", () => {
  const world = new World({ faulty: [1], election: "swle-paper" });
  corrupt(world, 1, "late-stall");
  new Clients(world.start(), { inflight: 3 }).start();
  assert.ok(world.runUntil(() => world.view > 20));
  for (const { commits, events } of world.correct) {
    assert.ok(commits.some(({ leader }) => leader === 1));
    const paid = events.filter(({ rule }) => rule === "R3").map(({ replica }) => replica);
    assert.deepEqual(new Set(paid), new Set([0, 2, 3]));
  }
});

Deno.test("under swle a faulty replica of four fails under 1% of 2,000 views", () => {
  assert.ok(run({ faulty: [2], behaviour: "stall", views: 2000 }).faultyLeaderViews <= 20);
});

Deno.test("a sleeper leads well while it is distrusted, and stalls again once trusted", () => {
  const options = { replicas: 4, batch: 1, faulty: [1], behaviour: "sleeper", normalizeViews: 40 };
  const led = simulate({ ...options, views: 80 }).timeline.filter(({ leader }) => leader === 1);
  assert.match(led.map(({ timedOut }) => timedOut ? "x" : ".").join(""), /^x\.+x/);
});

Deno.test("under swle-paper a slow leader keeps its turn, and no view times out", () => {
  const figures = run({ faulty: [1], behaviour: "slow", election: "swle-paper", views: 40 });
  assert.deepEqual([figures.faultyLeaderViews, figures.timedOutViews], [10, 0]);
  assert.ok(figures.durationMs > 10 * 1400);
});

Deno.test("an equivocator is caught out, and its forgeries are refused", () => {
  const world = new World({ faulty: [1], election: "round-robin", timeoutMs: 100 });
  corrupt(world, 1, "equivocate");
  new Clients(world.start(), { inflight: 3 }).start();
  assert.ok(world.runUntil(() => world.view > 60));
  const events = world.correct.flatMap(({ events }) => events);
  const accused = events.filter(({ type }) => type === "equivocation").map((it) => it.replica);
  assert.deepEqual(new Set(accused), new Set([1]));
  assert.ok(events.some(({ type, reason }) => type === "rejected" && reason === "certificate"));
  assert.deepEqual(world.violations(), []);
});

Deno.test("recovery after GST is bounded under both SWLE policies, and grows under ABSE", () => {
  const recovery = (election, gstView, watchedViews) => {
    const options = { faulty: [2], behaviour: "slow", timeoutMs: 200, normalizeViews: 16 };
    return run({ ...options, election, gstView, views: gstView + watchedViews });
  };
  for (const [election, watchedViews] of [["swle", 300], ["swle-paper", 60]]) {
    const { recoveryViews, recoveryBoundViews, gamma } = recovery(election, 150, watchedViews);
    assert.equal(gamma.verdict, "holds");
    assert.ok(recoveryViews <= recoveryBoundViews, `${recoveryViews} views`);
    // The attack does get a correct replica a long probation.
    if (election === "swle") assert.ok(recoveryViews > 64, `${recoveryViews} views`);
  }
  assert.ok(recovery("abse", 200, 600).recoveryViews > 2 * recovery("abse", 50, 400).recoveryViews);
});

Deno.test("every election carries a cluster with a crashed replica", () => {
  for (const election of ELECTIONS) {
    const { committedBlocks } = run({ election, faulty: [3], behaviour: "crash", views: 40 });
    assert.ok(committedBlocks >= 30, `${election} committed ${committedBlocks}`);
  }
});

Deno.test("with a vote lost in each view, fast lies between itself and basic", () => {
  const [one, two, basic] = [{ protocol: "fast" }, { protocol: "fast", twoPhases: true }, {}]
    .map((options) => run({ views: 100, ...options }));
  assert.equal(two.timedOutViews, 0);
  assert.ok(two.throughput < 0.75 * one.throughput && two.throughput > basic.throughput);
});
