import assert from "node:assert/strict";
import { fuzzMutant, MUTANTS } from "./mutants.ts";

/** For when a change of the simulator has moved a fault away from its seed. */
const SEARCHED_SEEDS = "2000";

for (const [fault, { edits, finding, seed }] of Object.entries(MUTANTS)) {
  Deno.test(`the fuzzer finds it if ${fault}`, async () => {
    let failure = await fuzzMutant(edits, "1", `${seed}`);
    if (!finding.test(failure)) failure = await fuzzMutant(edits, SEARCHED_SEEDS);
    assert.match(failure, finding);
  });
}
