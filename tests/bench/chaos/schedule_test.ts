import assert from "node:assert/strict";
import { scheduleOf } from "../../../bench/chaos/schedule.ts";

const IDS = [0, 1, 2, 3];

Deno.test("a seed fixes the faults", () => {
  assert.deepEqual(scheduleOf(7, 50, IDS), scheduleOf(7, 50, IDS));
  assert.notDeepEqual(scheduleOf(7, 50, IDS), scheduleOf(8, 50, IDS));
});

Deno.test("every kind strikes, and a wipe only ever hits one replica of a ready cluster", () => {
  for (let seed = 0; seed < 200; seed++) {
    const rounds = scheduleOf(seed, 200, IDS);
    const types = rounds.flatMap(({ strikes }) => strikes.map(({ fault }) => fault.type));
    assert.equal(types.length, 200);
    assert.equal(new Set(types.slice(0, 16)).size, 5);
    for (const { strikes, startsCalm } of rounds) {
      const wipes = strikes.filter(({ fault }) => fault.type === "wipe").length;
      assert.ok(wipes <= (startsCalm ? 1 : 0));
    }
  }
});
