import assert from "node:assert/strict";
import { describeFailure } from "../../sim/fuzz/main.ts";
import { BEHAVIOURS } from "../../sim/faults/behaviours.ts";
import { decodeMessage, encodeMessage, MESSAGE_TYPES } from "../../core/wire/messages.ts";
import { invent } from "../../sim/faults/invention.ts";
import { planOf } from "../../sim/fuzz/plan.ts";
import { Random } from "../../sim/random.ts";
import { request } from "../core/fixtures.ts";
import { runSeed } from "../../sim/fuzz/scenario.ts";

const SEEDS = 120;

Deno.test("seeds of mixed faults keep safety, and make progress after healing", async () => {
  const reached = new Set();
  const onEvent = (_world, replica, { type, action, cause, outcome }) => {
    if (replica.isCorrect) reached.add(action ?? cause ?? outcome ?? type);
  };
  for (let seed = 1; seed <= SEEDS; seed++) {
    const outcome = await runSeed(seed, { onEvent });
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
    "epoch",
  ];
  assert.deepEqual([...hard, ...BEHAVIOURS, "twin"].filter((it) => !reached.has(it)), []);
});

Deno.test("a fuzz seed repeats exactly, with the verifying client and on SQLite too", async () => {
  for (const feature of ["usesLibrary", "usesSqlite", "checksReturn", "changesInStorm"]) {
    let seed = 1;
    while (!planOf(seed)[feature]) seed++;
    const outcome = await runSeed(seed);
    assert.deepEqual([outcome.violations, await runSeed(seed)], [[], outcome]);
  }
});

Deno.test("a message of every type can be invented, and is well formed", () => {
  const random = new Random(1);
  const inspiration = { random, numbers: () => [7], hash: () => "ab".repeat(32), request };
  for (const type of MESSAGE_TYPES) {
    for (let i = 0; i < 20; i++) {
      assert.equal(decodeMessage(encodeMessage(invent(type, inspiration))).type, type);
    }
  }
});
