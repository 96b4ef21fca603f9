import assert from "node:assert/strict";
import { utf8 } from "../../../core/wire/bytes.ts";
import { CheckedAdapter } from "../../../host/embed/testing/checked_adapter.ts";
import { defineMachine, type Machine } from "../../../mod.ts";
import { startTestCluster } from "../../../testing.ts";
import { test } from "./sanitized.ts";

type State = { n: number; it?: unknown };
const BLOCK = { height: 1, timeMs: 5, version: 1 };

const plain = (apply: (state: State) => unknown, more = {}): Machine<State, unknown, unknown> => (
  { initial: () => ({ n: 0 }), apply, ...more }
);
const defined = defineMachine((): State => ({ n: 0 }));

/** What the checks say after two operations and the next block. */
function mistakeOf(machine: unknown): string | undefined {
  const adapter = new CheckedAdapter(machine, () => {});
  for (let i = 0; i < 2; i++) {
    try {
      adapter.apply(utf8('{"type":"go"}'), BLOCK);
    } catch { /* A refusal need not be a mistake. */ }
  }
  adapter.onBlock({ ...BLOCK, version: adapter.version });
  return adapter.mistake?.message;
}

Deno.test("each kind of mistake is named", () => {
  const soonMs = Date.now() + 60_000;
  const timed = (run: (state: State) => unknown) =>
    defined.timer("t", run).write("go", (_, __, { setTimer }) => setTimer("t", "", 0));
  const cases: [unknown, RegExp][] = [
    [plain((state) => ({ ...state, n: state.n + 1 })), /operation go returned a new state/],
    [{ initial: () => [], apply: (list: []) => [...list, 1] }, /a new state/],
    [
      { initial: () => new Map(), apply: (map: Map<1, 1>) => new Map(map).set(1, 1) },
      /a new state/,
    ],
    [defined.write("go", ({ n }) => ({ n: n + 1 })), /a new state/],
    [plain((state) => assert.fail(`${++state.n} is too many`)), /and then threw.*1 is too many/],
    [plain((state) => ++state.n, { isReadOnly: () => true }), /read-only, but changed/],
    [plain((state) => void (state.it = new URL("a:b"))), /instance of URL/],
    [defined.write("go", (state) => void (state.it = () => {})), /hold a function/],
    [plain((state) => state.n = Date.now()), /depends on Date\.now\(\)/],
    [plain(() => Date.now() > soonMs), /Date\.now/],
    [plain(() => new Date().getUTCFullYear()), /new Date\(\)/],
    [plain(() => Temporal.Now.plainDateTimeISO().year), /Temporal\.Now/],
    [plain(() => performance.now() > 0.5e9), /performance\.now/],
    [plain(() => Math.random() < 0.999), /Math\.random/],
    [defined.write("go", () => crypto.randomUUID()), /randomUUID/],
    [timed((state) => state.n = Math.random()), /a timer depends on Math\.random/],
    [timed(() => assert.fail("late")), /was undone and dropped: late/],
    [defined.version(2, () => ({ n: Date.now() })), /the migration depends on Date\.now/],
  ];
  for (const [machine, expected] of cases) assert.match(mistakeOf(machine) ?? "none", expected);
  assert.throws(() => mistakeOf(defineMachine(() => ({ at: Date.now() }))), /first state depends/);
});

Deno.test("correct machines that look like those pass, and the globals are left as they were", () => {
  const globals = () => [Date, Date.now, new Date().constructor, Math.random, performance.now];
  const [before, log] = [globals(), [] as unknown[]];
  const machines = [
    plain((state) => log.push(new Date(), performance.now(), Math.random()) && ++state.n),
    plain((state) => void (state.it = new Date(7))),
    plain((state) => state),
    plain((state) => ({ ...state })),
    plain((state) => ({ n: ++state.n + 1 })),
    plain((state) => ({ n: state.n === 0 ? ++state.n : 9 })),
    plain(({ n }) => ({ n: n + 1 }), { isReadOnly: () => true }),
    { initial: () => ({ items: new Map() }), apply: () => ({ items: [] }) },
    { initial: () => ({}), apply: () => ({ echo: 1 }) },
    plain(() => assert.fail("refused")),
    defined.write("go", (state) => assert.fail(`${++state.n} is rolled back`)),
  ];
  assert.deepEqual(machines.map(mistakeOf), machines.map(() => undefined));
  assert.deepEqual(globals(), before);
});

Deno.test("a large state is sampled, so that a long test stays quick", () => {
  let snapshots = 0;
  const machine = plain((state) => void (state.it = "x".repeat(100_000)), {
    snapshot: (state: State) => (snapshots++, state),
    restore: (data: unknown) => data,
  });
  const adapter = new CheckedAdapter(machine, assert.fail);
  for (let i = 0; i < 2000; i++) adapter.apply(utf8("1"), BLOCK);
  assert.ok(snapshots > 40 && snapshots < 100, `${snapshots}`);
});

test("a mistake fails its call, every later one, and the wait for a common state", async () => {
  await using cluster = await startTestCluster(plain((state) => state.n = Date.now()));
  const mistake = /depends on Date\.now/;
  for (const id of [0, 1]) await assert.rejects(cluster.replica(id).submit(null), mistake);
  await assert.rejects(cluster.converged(), mistake);
});
