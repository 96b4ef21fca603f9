import assert from "node:assert/strict";
import { electionSettings } from "../../../core/election/settings.ts";

Deno.test("the defaults are the paper's", () => {
  assert.deepEqual(electionSettings(4, { windowViews: undefined, scoreChanges: {} }), {
    election: "swle",
    windowViews: 4,
    normalizeViews: 300,
    scoreChanges: { enter: -4, timeout: -16, finalize: 4, promote: 1, normalize: 4 },
  });
  assert.equal(electionSettings(100).normalizeViews, 1000);
});

Deno.test("the default Θ grows to fit a long window", () => {
  assert.equal(electionSettings(4, { windowViews: 8192 }).normalizeViews, 8196);
});

Deno.test("settings that void the guarantees are refused by name, with a remedy", () => {
  const refused = {
    election: ["abse", ""],
    windowViews: [0, 6, 8196, NaN],
    normalizeViews: [7, 300.5, Infinity],
  };
  const amounts = {
    enter: [0, -1.5],
    timeout: [-3, -1e12],
    finalize: [3],
    promote: [-1, 4],
    normalize: [3],
    misspelt: [1],
  };
  const check = (table, wrap) => {
    for (const [name, values] of Object.entries(table)) {
      for (const value of values) {
        assert.throws(() => electionSettings(4, wrap({ [name]: value })), {
          code: "configuration",
          message: new RegExp(`${name} .*; use `),
        });
      }
    }
  };
  check(refused, (overrides) => overrides);
  check(amounts, (scoreChanges) => ({ scoreChanges }));
  assert.throws(() => electionSettings(3), /number of replicas is 3/);
});
