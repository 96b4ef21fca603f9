import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { MIB } from "../../core/limits.ts";
import { Budget } from "../../api/budget.ts";
import { Pacer } from "../../api/http/pacer.ts";
import { Turnstile } from "../../api/turnstile.ts";

function budgetOf(capacity, graceMs?) {
  const [budget, revoked] = [new Budget(capacity, graceMs), []];
  return { revoked, claim: (name) => budget.claim(name[0], 1, () => revoked.push(name)) };
}

Deno.test("a full budget takes back the oldest claim of the address that holds most", () => {
  const { claim, revoked } = budgetOf(4);
  const [, a1] = ["b1", "a1", "a2", "a3"].map(claim);
  a1.renew();
  claim("c1");
  assert.deepEqual(revoked, ["a2"]);
});

Deno.test("young claims yield only to an address that holds less, and kept ones to none", () => {
  const { claim, revoked } = budgetOf(2, Infinity);
  const [, a2] = ["a1", "a2"].map(claim);
  assert.equal(claim("a3"), undefined);
  for (const kept of [claim("b1"), a2]) kept.keep();
  assert.deepEqual([claim("c1"), revoked], [undefined, ["a1"]]);
  a2.release();
  a2.release();
  claim("c1").keep();
  assert.equal(claim("d1"), undefined);
});

Deno.test("a turnstile keeps the order, and a caller that leaves the line makes way", async () => {
  const [turnstile, stop] = [new Turnstile(4), new AbortController()];
  assert.ok(turnstile.tryEnter(3));
  const large = turnstile.enter(4, stop.signal);
  assert.ok(!turnstile.tryEnter(1));
  const small = turnstile.enter(1, new AbortController().signal);
  stop.abort();
  await Promise.all([assert.rejects(large), small]);
  assert.ok(!turnstile.tryEnter(1));
  turnstile.leave(3);
  assert.ok(turnstile.tryEnter(3));
});

Deno.test("reads with large answers take many turns, and small ones share turns", async () => {
  for (const [bytes, fewest, most] of [[MIB, 40, Infinity], [100, 1, 10]]) {
    const pacer = new Pacer();
    let [answered, turns] = [0, 0];
    Array.from({ length: 200 }, async () => {
      await pacer.admit(0);
      pacer.noteAnswer(bytes);
      answered++;
    });
    for (let seen = 0; seen < 200; seen = answered) {
      await nextTurn();
      if (answered > seen) turns++;
    }
    assert.ok(turns >= fewest && turns <= most, `${turns} turns`);
  }
});

Deno.test("a light reader passes those whose answers were large", async () => {
  const [pacer, order] = [new Pacer(), []];
  pacer.noteAnswer(4 * MIB);
  await Promise.all(
    [MIB, MIB, MIB, 0].map((last, i) => pacer.admit(last).then(() => order.push(i))),
  );
  assert.deepEqual(order, [3, 0, 1, 2]);
});

Deno.test("those who wait for room get it in order, and one who leaves takes none", async () => {
  const budget = new Budget(10, Infinity);
  const first = budget.claim("", 6, assert.fail);
  const [order, leaver] = [[], new AbortController()];
  const wait = (name, amount, { signal } = new AbortController()) =>
    budget.claimInTurn("", amount, assert.fail, signal).then((it) => it && order.push(name));
  const waits = [wait("leaver", 10, leaver), wait("large", 9), wait("small", 1)];
  await nextTurn();
  assert.deepEqual(order, []);
  leaver.abort();
  first.release();
  await Promise.all(waits);
  assert.deepEqual(order, ["large", "small"]);
});
