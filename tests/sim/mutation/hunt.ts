// Runs in a process whose imports lead to one mutant's files. Prints the first seed that finds it.

import { describeFailure } from "../../../sim/fuzz/main.ts";
import { planOf } from "../../../sim/fuzz/plan.ts";
import { runSeed } from "../../../sim/fuzz/scenario.ts";
import { MUTANTS } from "../mutants.ts";

const [fault, recorded, most] = Deno.args;
const { finding, suits = () => true } = MUTANTS[fault];

function* candidates() {
  if (recorded) yield Number(recorded);
  for (let seed = 1;; seed++) if (suits(planOf(seed))) yield seed;
}

let tries = 0;
let other = "";
for (const seed of candidates().take(Number(most))) {
  const outcome = await runSeed(seed);
  tries++;
  const failures = outcome.violations
    .map((it) => describeFailure(seed, { ...outcome, violations: [it] }).split("\n")[0]);
  const failure = failures.find((it) => finding.test(it));
  other = failures[0] ?? other;
  if (!failure) continue;
  console.log(JSON.stringify({ seed, tries, failure }));
  Deno.exit();
}
console.log(JSON.stringify({ tries, failure: other }));
