import assert from "node:assert/strict";
import { describeFault, scheduleOf } from "../../../bench/chaos/schedule.ts";

const IDS = [0, 1, 2, 3];

Deno.test("a seed fixes the faults", () => {
  assert.deepEqual(scheduleOf(7, 50, IDS), scheduleOf(7, 50, IDS));
  assert.notDeepEqual(scheduleOf(7, 50, IDS), scheduleOf(8, 50, IDS));
});

Deno.test("every kind strikes, and a lasting loss only ever hits one replica of a ready cluster", () => {
  for (let seed = 0; seed < 200; seed++) {
    const rounds = scheduleOf(seed, 200, IDS);
    const types = rounds.flatMap(({ strikes }) => strikes.map(({ fault }) => fault.type));
    assert.equal(types.length, 200);
    assert.equal(new Set(types.slice(0, 24)).size, 6);
    for (const { strikes, startsCalm } of rounds) {
      const wipes = strikes.filter(({ fault }) => fault.type === "wipe").length;
      const deaths = strikes.filter(({ fault }) => fault.type === "change" && fault.dead).length;
      assert.ok(wipes + deaths <= (startsCalm ? 1 : 0));
    }
  }
});

Deno.test("changes keep four to seven members, and faults hit only replicas that are there", () => {
  for (let seed = 0; seed < 50; seed++) {
    const ids = new Set(IDS);
    let nextId = IDS.length;
    for (const { strikes } of scheduleOf(seed, 200, IDS)) {
      const leaving = [];
      for (const [index, { fault }] of strikes.entries()) {
        if (fault.type === "change") {
          assert.equal(index, 0);
          if (fault.add !== undefined) assert.ok(ids.add(fault.add) && fault.add === nextId++);
          if (fault.dead) assert.ok(ids.delete(fault.remove!));
          else if (fault.remove !== undefined) leaving.push(fault.remove);
        } else if (fault.type === "partition") {
          assert.ok([...fault.from, ...fault.to].every((id) => ids.has(id)));
        } else if (fault.type !== "kill-all") assert.ok(ids.has(fault.replica));
      }
      for (const id of leaving) assert.ok(ids.delete(id));
      assert.ok(ids.size >= 4 && ids.size <= 7);
    }
  }
});

Deno.test("every kind of change comes, with kills, and switches the protocol unless pinned", () => {
  const words = (pinned?: "basic") =>
    scheduleOf(1, 100, IDS, pinned)
      .map(({ strikes }) => strikes.map(({ fault }) => describeFault(fault)).join("; ")).join("\n");
  for (const kind of [/^add/m, /^remove/m, /^replace \d/m, /^replace dead/m, /by \d+; kill/]) {
    assert.match(words(), kind);
  }
  assert.match(words(), /protocol=basic[^]*protocol=fast/);
  assert.doesNotMatch(words("basic"), /protocol/);
});
