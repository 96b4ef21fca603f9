import assert from "node:assert/strict";
import { Queries } from "../../actors/queries.ts";
import { MIB } from "../../core/limits.ts";

Deno.test("confirmed reads with large results take turns, and give up when theirs is late", () => {
  let [nowMs, runs] = [0, 0];
  const timer = () => ({ isSet: false, set: () => {} });
  const queries = new Queries({ now: () => nowMs }, timer(), timer(), () => (runs++, MIB / 2));
  const heard = [];
  const reply = (answer) => heard.push(answer?.code ?? "consensus");
  for (let i = 0; i < 6; i++) queries.add({ operations: [], reply }, 100);
  queries.confirm(5);
  assert.equal(runs, 2);
  nowMs = 100;
  queries.expire();
  queries.onTurn();
  assert.deepEqual([runs, heard], [4, ["consensus"]]);
  nowMs = 3000;
  queries.onTurn();
  assert.deepEqual([runs, heard], [4, ["consensus", "overloaded"]]);
});
