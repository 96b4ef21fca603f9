import assert from "node:assert/strict";
import { MUTANTS } from "./mutants.ts";
import { search, SEEDS } from "./mutation/search.ts";

/** For when a change has moved a fault away from its seed. */
const SEARCHED_SEEDS = 200;

for (const fault of Object.keys(MUTANTS)) {
  Deno.test(`the fuzzer finds it if ${fault}`, async () => {
    const { seed, failure } = await search(fault, SEEDS[fault], SEARCHED_SEEDS);
    assert.ok(seed, `no seed finds it; search on with deno task mutants. ${failure}`);
  });
}
