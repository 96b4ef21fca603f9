import assert from "node:assert/strict";
import { createElection } from "../../../core/election/policies.ts";
import { electionSettings } from "../../../core/election/settings.ts";

const SIZE = 4;
const THETA = 100;
const HORIZON = 3 * SIZE;

/** One replica's election, in a cluster whose ballots are all like its own. */
function cluster(policy = "swle") {
  const settings = electionSettings(SIZE, { election: policy, normalizeViews: THETA });
  const election = createElection({ size: SIZE, self: 0, settings });
  const led: number[] = [];
  let view = 0;
  let elected = null;
  /** `slow` is how replica 3's views differ from the others', which take 10 ms. */
  function play(views: number, slow = {}) {
    for (const last = view + views; view < last;) {
      election.enter(++view);
      const leader = election.leaderOf(view);
      const usual = { view, leader, outcome: "committed", durationMs: 10, transferMs: 0 };
      const timing = { ...usual, ...leader === 3 && slow, timeoutMs: 1500 };
      if (leader === 3) led.push(view);
      if (timing.outcome === "failed") {
        election.cutShort(view);
        election.abandon(view);
      } else election.finalize({ view, leader, elected, endorsers: [0, 1, 2] });
      election.time({ fullMs: timing.durationMs, ...timing });
      const { candidates } = election.ballot(view);
      elected = election.rules.tally(view, [candidates, candidates, candidates]).elected;
    }
  }
  return { election, play, led, excluded: () => election.report().excluded };
}

Deno.test("a leader that stays slow gets one trial a term, and the terms grow to 16Θ", () => {
  const { play, led } = cluster();
  play(40 * THETA, { durationMs: 200 });
  const trials = led.filter((view) => view > THETA / 2);
  const terms = trials.slice(1).map((view, i) => Math.round((view - trials[i]) / THETA));
  assert.deepEqual(terms, [4, 16, 16]);
});

Deno.test("a leader that recovers just after a trial leads again within 16Θ + H, for good", () => {
  const { play, led } = cluster();
  play(6 * THETA, { durationMs: 200 });
  const [lastSlow, turns] = [led.at(-1), led.length];
  play(20 * THETA);
  const regular = led.slice(turns).filter((view) => view > lastSlow + 16 * THETA + HORIZON);
  assert.equal(regular.length, (26 * THETA - lastSlow - 16 * THETA - HORIZON) / SIZE);
});

Deno.test("the limit is on the average, so rare long views do not get round it", () => {
  const { play, excluded } = cluster();
  play(200, { durationMs: 27 });
  for (let i = 0; i < 3; i++) {
    assert.deepEqual(excluded(), []);
    play(SIZE, { durationMs: 1400 });
    play(10 * SIZE);
  }
  assert.equal(excluded()[0].reason, "slow");
});

Deno.test("a leader gets the time that its larger blocks need", () => {
  const { play, excluded } = cluster();
  play(200, { durationMs: 200, transferMs: 190 });
  assert.deepEqual(excluded(), []);
});

Deno.test("views that are cut short make a leader slow, and give it no strike", () => {
  const { play, excluded } = cluster();
  play(40, { outcome: "failed", durationMs: 100 });
  assert.deepEqual(excluded().map(({ reason, strikes }) => [reason, strikes]), [["slow", 0]]);
});

Deno.test("only a leader with a record is hurried, until it has led well for a while", () => {
  const { election, play } = cluster();
  const hurried = () => [1, 2, 3, 4].map((turn) => election.expect(4000 + turn).isHurried);
  play(2 * SIZE);
  assert.deepEqual(hurried(), [false, false, false, false]);
  play(SIZE, { durationMs: 1400 });
  play(SIZE);
  assert.deepEqual(hurried(), [false, false, false, true]);
  play(40 * SIZE);
  assert.deepEqual(hurried(), [false, false, false, false]);
});

Deno.test("swle-paper takes no notice of pace", () => {
  const { election, play, led } = cluster("swle-paper");
  play(100, { durationMs: 1400 });
  assert.deepEqual([led.length, election.expect(100), election.report().pace], [
    25,
    undefined,
    undefined,
  ]);
});
