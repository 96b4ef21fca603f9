import assert from "node:assert/strict";
import { checkHistory } from "../../../bench/chaos/check.ts";
import type { Operation, Result } from "../../../bench/chaos/history.ts";
import { runChaos } from "../../../bench/chaos/run.ts";
import { scheduleOf } from "../../../bench/chaos/schedule.ts";

/** A seed whose first faults are of every kind. */
const SHORT = { faults: 8, seed: 293, transport: "tcp" } as const;

Deno.test("a short chaos run passes, and its history fails once it is corrupted", async (t) => {
  const strikes = scheduleOf(SHORT.seed, SHORT.faults, [0, 1, 2, 3]).flatMap((r) => r.strikes);
  assert.equal(new Set(strikes.map(({ fault }) => fault.type)).size, 6);
  const { failures, keptIn, history, changes, verified } = await runChaos(SHORT);
  assert.deepEqual(failures, [], `${failures.join("\n")}\nsee ${keptIn}`);
  assert.equal(changes, 2);
  assert.ok(verified.some(({ blocks, height }) => blocks < height), "nothing was pruned");
  assert.equal(new Set(history.filter((one) => one.answer).map(({ call }) => call.type)).size, 6);

  const assertRejected = (victim: Operation, result: Result, finding: RegExp) => {
    const changed = { ...victim, answer: { ...victim.answer!, result } };
    assert.match(checkHistory(history.map((o) => o === victim ? changed : o)).join(), finding);
  };
  const increment = history.find(({ call, answer }) =>
    answer && call.type === "increment" && call.key.startsWith("counter")
  )!;
  const { key, by } = increment.call as { key: string; by: number };
  const last = history.findLast(({ call }) => call.type === "get" && call.key === key)!;
  const sum = Number(increment.answer!.result);

  await t.step("by a stale read", () => assertRejected(last, String(sum - by), /no order/));
  await t.step("by a repeated increment", () => assertRejected(increment, sum + by, /no order/));
  await t.step("by a lost append", () => {
    const append = history.find(({ call, answer }) => answer && call.type === "append")!;
    const lost = { ...append, call: { type: "append", entry: "never stored" } } as const;
    assert.match(checkHistory([...history, lost]).join(), /lost/);
  });
});

Deno.test("a run whose replicas exit fails, and keeps the evidence", async () => {
  const command = [Deno.execPath(), "eval", "console.error('last words'); Deno.exit(3)", "--"];
  const { failures, keptIn } = await runChaos({ ...SHORT, command });
  try {
    assert.match(failures.join(), /exited by itself \(3\): last words/);
    assert.match(await Deno.readTextFile(`${keptIn}/journal.log`), /replica \d: last words/);
    assert.ok((await Deno.stat(`${keptIn}/cluster/replica-0/replica.db`)).isFile);
  } finally {
    await Deno.remove(keptIn!, { recursive: true });
  }
});
