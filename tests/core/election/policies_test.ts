import assert from "node:assert/strict";
import * as fc from "fast-check";
import { POLICIES } from "../../../core/election/policies.ts";
import { MAX_OPEN_VIEWS } from "../../../core/election/reputation.ts";
import { horizonViews } from "../../../core/election/schedule.ts";
import { electionFor, fail, proposal, runViews, succeed } from "./view_model.ts";

const SIZE = 7;
const id = fc.nat(SIZE - 1);
const history = fc.array(
  fc.record({
    gap: fc.constantFrom(1, 1, 1, 1, 2, 9),
    outcome: fc.constantFrom("commit", "commit", "timeout", "abandon", "late", "skip"),
    certified: fc.option(id, { freq: 2 }),
    elected: fc.option(id),
    voters: fc.uniqueArray(id),
    peer: fc.tuple(id, fc.boolean()),
  }),
  { maxLength: 80, size: "max" },
);

/** Plays a history, letting `commit` finalize each proposal. Returns the chain and the last view. */
function play(election, steps, commit = (block) => election.finalize(block)) {
  const chain = [];
  let view = 0;
  for (const { gap, outcome, certified, elected, voters, peer } of steps) {
    election.enter(view += gap);
    election.presence(...peer, view * 1000);
    const block = proposal(view, certified ?? election.leaderOf(view), elected);
    if (outcome !== "late") election.certify(view, block.leader);
    election.promote(view, voters);
    if (outcome === "timeout") election.timeOut(view);
    if (outcome === "abandon") election.abandon(view);
    if (outcome === "abandon" || outcome === "skip") continue;
    chain.push(block);
    commit(block);
  }
  return { chain, view };
}

for (const policy of ["swle", "swle-paper"]) {
  const make = (options) => electionFor(policy, SIZE, { normalizeViews: 20, ...options });

  Deno.test(`${policy}: a ballot that assumes a proposal foretells it and changes nothing`, () => {
    fc.assert(
      fc.property(history, (steps) => {
        let changes = 0;
        const election = make({ onScore: () => changes++ });
        play(election, steps, (block) => {
          const before = [election.save(), changes];
          const foretold = election.ballot(block.view, block);
          assert.deepEqual([election.save(), changes], before);
          election.finalize(block);
          assert.deepEqual(election.ballot(block.view), foretold);
          assert.ok(foretold.candidates.length > 0);
        });
      }),
      { seed: 2 },
    );
  });

  Deno.test(`${policy}: the chain's tail rebuilds the LeaderList and pays nothing twice`, () => {
    fc.assert(
      fc.property(history, (steps) => {
        const live = make();
        const { chain, view } = play(live, steps);
        const restarted = make({ saved: live.save() });
        const fromSnapshot = make({ self: 3 });
        for (const election of [restarted, fromSnapshot]) {
          for (const block of chain.slice(-horizonViews(SIZE, SIZE))) election.finalize(block);
          election.enter(view);
          assert.deepEqual(election.report().upcoming.slice(1), live.report().upcoming.slice(1));
        }
        assert.deepEqual(restarted.save(), live.save());
      }),
      { seed: 3 },
    );
  });

  Deno.test(`${policy}: a stale save is paid for its open view, and for none that it missed`, () => {
    const before = make();
    before.enter(1);
    const election = make({ saved: before.save() });
    election.enter(1);
    for (const view of [1, 1, 2, 3]) election.finalize(proposal(view, view - 1));
    election.enter(3);
    election.timeOut(3);
    assert.deepEqual(election.report().scores, Array(SIZE).fill(1));
  });
}

Deno.test("a ballot names the leader that an assumed old proposal elects for the next view", () => {
  const election = electionFor("swle");
  election.enter(8);
  assert.equal(election.ballot(8, proposal(2, 1, 3)).leader, 3);
});

Deno.test("a certificate that comes after a lone timeout moves the whole penalty", () => {
  const election = electionFor("swle");
  election.enter(1);
  election.timeOut(1);
  election.certify(1, 2);
  assert.deepEqual(election.report().scores, [1, 1, 0, 1]);
});

Deno.test("a jump over a trillion views blames nobody and keeps no old leader", () => {
  const election = electionFor("swle");
  election.finalize(proposal(2, 1, 3));
  succeed(election, 1e12 + 1);
  const { scores, upcoming } = election.report();
  assert.deepEqual(scores, [4, 4, 4, 4]);
  assert.ok(upcoming.every(({ leader, initial }) => leader === initial));
});

Deno.test("views that never finalize do not grow the saved state without bound", () => {
  const election = electionFor("swle");
  for (let view = 1; view <= 10 * MAX_OPEN_VIEWS; view++) fail(election, view);
  const saved = election.save();
  assert.ok(saved.length < 10 * MAX_OPEN_VIEWS);
  assert.deepEqual(electionFor("swle", 4, { saved }).save(), saved);
});

Deno.test("saved state that is cut short, of another version or another size is refused", () => {
  const saved = electionFor("swle").save();
  for (const bad of [saved.slice(0, -1), saved.with(0, 9), electionFor("swle", 7).save()]) {
    assert.throws(() => electionFor("swle", 4, { saved: bad }), { code: "damaged" });
  }
});

Deno.test("changes of standing are announced with their rule", () => {
  const heard = [];
  const election = electionFor("swle", 4, { onScore: (change) => heard.push(change) });
  succeed(election, 1);
  fail(election, 2);
  election.presence(1, false, 0);
  election.presence(1, true, 1);
  assert.deepEqual(heard.map((change) => Object.values(change).join(" ")), [
    "1 0 R1 0",
    "1 0 R3 1",
    "2 1 R1 0",
    "2 1 R2 0",
    "2 1 probation 0",
    "2 1 pardon 1",
  ]);
});

Deno.test("only swle heeds presence", () => {
  for (const policy of POLICIES) {
    const election = electionFor(policy);
    succeed(election, 1);
    election.presence(2, false, 0);
    assert.equal(election.rules.heedsPresence, policy === "swle");
    assert.equal(election.ballot(1).candidates.includes(2), policy !== "swle");
  }
});

Deno.test("round-robin gives a staller its full share", () => {
  assert.equal(
    runViews({ election: "round-robin", size: 4, views: 400, faulty: [1] }).timeouts,
    100,
  );
});

Deno.test("with no faults every replica leads an equal share under every policy", () => {
  for (const election of POLICIES) {
    for (const size of [4, 6, 16]) {
      const { leaderViews } = runViews({ election, size, views: 100 * size });
      assert.deepEqual(leaderViews, Array(size).fill(100));
    }
  }
});
