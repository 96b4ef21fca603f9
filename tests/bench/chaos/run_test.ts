import assert from "node:assert/strict";
import { checkHistory } from "../../../bench/chaos/check.ts";
import { endOf, type Operation, type Result } from "../../../bench/chaos/history.ts";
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
  assert.equal(new Set(history.filter((one) => one.answer).map(({ call }) => call.type)).size, 9);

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
  await t.step("by a torn transaction", () => {
    const pairOf = ({ call, answer }) =>
      call.type === "list" &&
      answer?.result.find((entry, i, all) => all[i + 1]?.version === entry.version);
    // Or the key's absence would have an explanation.
    const isDeletedDuring = (list) =>
      history.some((one) =>
        one.startMs <= endOf(list) && endOf(one) >= list.startMs &&
        one.call.writes?.some(({ key, value }) => key === pairOf(list).key && value === null)
      );
    const list = history.find((one) => pairOf(one) && !isDeletedDuring(one))!;
    assertRejected(list, list.answer!.result.filter((it) => it !== pairOf(list)), /its group/);
  });
  for (const client of ["http watcher", "library watcher"]) {
    await t.step(`by an event that the ${client} missed`, () => {
      const putsOf = ({ answer }) => answer.result.filter(({ value }) => value !== null);
      const watch = history.find((one) => one.client === client && putsOf(one).length > 2)!;
      const events = watch.answer!.result.filter((event) => event !== putsOf(watch)[1]);
      assertRejected(watch, events, /its group/);
    });
  }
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
