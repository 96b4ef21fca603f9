import assert from "node:assert/strict";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { Tally } from "../../../bench/perf/tally.ts";
import { utf8 } from "../../../core/wire/bytes.ts";

/** A store in which the first call of each kind runs `runs` times, or fails. */
function storeOf(
  runs: { increment?: number; append?: number },
  gate: () => Promise<unknown> = nextTurn,
) {
  const [sums, log] = [new Map<unknown, number>(), [] as Uint8Array[]];
  const run = async (kind: keyof typeof runs, effect: () => unknown) => {
    const times = runs[kind] ?? 1;
    delete runs[kind];
    await gate();
    if (times < 0) throw new Error("no quorum");
    for (let i = 0; i < times; i++) effect();
    return 0;
  };
  return {
    increment: (key: unknown) => run("increment", () => sums.set(key, (sums.get(key) ?? 0) + 1)),
    append: (entry: unknown) => run("append", () => log.push(utf8(`${entry}`))),
    get: (key: unknown) => Promise.resolve(utf8(`${sums.get(key) ?? 0}`)),
    readLog: (from = 0) =>
      Promise.resolve({ entries: log.slice(from, from + 7), length: log.length }),
  };
}

Deno.test("a tally finds each call that fails, runs twice or is lost", async () => {
  for (
    const [runs, expected] of [
      [{}, {}],
      [{ increment: 2 }, { doubled: 1 }],
      [{ append: 2 }, { doubled: 1 }],
      [{ increment: 0 }, { lost: 1 }],
      [{ append: 0 }, { lost: 1 }],
      [{ increment: -1 }, { failures: ["no quorum"] }],
    ] as const
  ) {
    const tally = new Tally(storeOf({ ...runs }));
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    const { calls: _, ...audit } = await tally.finish();
    assert.deepEqual(audit, { failures: [], doubled: 0, lost: 0, ...expected });
  }
});

Deno.test("a pause counts while it lasts, and in full in the lap in which it ends", async () => {
  const gate = Promise.withResolvers<void>();
  await using tally = new Tally(storeOf({}, () => gate.promise.then(() => nextTurn())));
  await sleep(20);
  const { longestPauseMs } = tally.lap();
  gate.resolve();
  await sleep(5);
  assert.ok(longestPauseMs > 15);
  assert.ok(tally.lap().longestPauseMs > longestPauseMs);
});
