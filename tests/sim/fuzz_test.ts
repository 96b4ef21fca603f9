import assert from "node:assert/strict";
import { describeFailure } from "../../sim/fuzz/main.ts";
import { BEHAVIOURS } from "../../sim/faults/behaviours.ts";
import { runSeed } from "../../sim/fuzz/scenario.ts";

const SEEDS = 300;

Deno.test("300 seeds of mixed faults keep safety, and make progress after healing", () => {
  const reached = new Set();
  const onEvent = (_world, replica, { type, action, cause, outcome }) => {
    if (replica.isCorrect) reached.add(action ?? cause ?? outcome ?? type);
  };
  for (let seed = 1; seed <= SEEDS; seed++) {
    const outcome = runSeed(seed, { onEvent });
    if (outcome.violations.length > 0) assert.fail(describeFailure(seed, outcome));
    for (const conduct of Object.values(outcome.plan.conduct)) reached.add(conduct);
  }
  // A fuzzer that no longer gets to the hard parts would pass too.
  const hard = [
    "installed",
    "recovery",
    "disk-fault",
    "equivocation",
    "skipped",
    "joined",
    "absent",
  ];
  assert.deepEqual([...hard, ...BEHAVIOURS, "twin"].filter((it) => !reached.has(it)), []);
});

Deno.test("a fuzz seed repeats exactly", () => {
  for (const seed of [3, 4, 5]) assert.deepEqual(runSeed(seed), runSeed(seed));
});
