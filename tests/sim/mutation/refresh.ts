// `deno task mutants [--afresh] [WORDS...]`: records a seed that finds each mutant, or each whose
// name has any of WORDS. `--afresh` passes over the recorded seeds, to show how long a search takes.

import { runSeed } from "../../../sim/fuzz/scenario.ts";
import { MUTANTS } from "../mutants.ts";
import { search, SEEDS, SEEDS_FILE } from "./search.ts";

const MOST_SEEDS = 300;

const isAfresh = Deno.args.includes("--afresh");
const words = Deno.args.filter((arg) => !arg.startsWith("--"));
for (const fault of Object.keys(MUTANTS)) {
  if (words.length > 0 && !words.some((it) => fault.includes(it))) continue;
  const { seed, tries, failure } = await search(fault, isAfresh ? "" : SEEDS[fault], MOST_SEEDS);
  console.log(`${fault}: ${seed ? "found" : "NOT FOUND"} after ${tries}\n  ${failure}`);
  const failsAnyway = seed && (await runSeed(seed)).violations.length > 0;
  if (failsAnyway) console.log("  but that seed fails without the mutation too; see to that first");
  if (seed && !failsAnyway) SEEDS[fault] = seed;
  else Deno.exitCode = 1;
  await Deno.writeTextFile(SEEDS_FILE, `${JSON.stringify(SEEDS, Object.keys(MUTANTS), 2)}\n`);
}
