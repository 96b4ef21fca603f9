import assert from "node:assert/strict";
import * as v from "valibot";
import { typedClient } from "../../../client.ts";
import { bank } from "../../../docs/examples/bank.ts";
import { fromUtf8, utf8 } from "../../../core/wire/bytes.ts";
import { MachineAdapter } from "../../../host/embed/machine/adapter.ts";
import { defineMachine, upgradeMachine } from "../../../mod.ts";
import { startTestCluster } from "../../../testing.ts";
import { test } from "./sanitized.ts";

const Item = v.object({ item: v.string("name an item") });
const first = defineMachine(() => ({ items: new Map<string, number>() }))
  .timer("drop", ({ items }, item) => {
    items.delete(item);
    if (item === "stuck") throw new Error("it is stuck");
  })
  .write("add", Item, ({ items }, { item }, { height, timeMs, client, setTimer }) => {
    items.set(item, height);
    setTimer("drop", item, timeMs + 100);
    return { height, timeMs, client };
  })
  .write("fail", ({ items }, { how }: { how: string }, { clearTimer }) => {
    items.delete("a");
    clearTimer("drop", "a");
    if (how === "result") return NaN;
    if (how === "promise") return Promise.reject(new Error()) as never;
    if (how === "class") return items.set("a", new URL("a:b") as never).size;
    throw new Error("no");
  })
  .read("list", ({ items }) => [...items.keys()])
  .read("sneak", ({ items }) => items.clear());
const second = first
  .version(2, (state) => ({ ...state, added: state.items.size }))
  .write("add", Item, (state, { item }) => state.items.set(item, 0) && ++state.added)
  .read("added", ({ added }) => added);

/** Runs a machine as the ledger does. */
function runner(machine: unknown) {
  const adapter = new MachineAdapter(machine);
  let block = { height: 0, timeMs: 1000, version: 1 };
  const next = (change = {}) =>
    adapter.onBlock(block = { ...block, height: block.height + 1, ...change });
  const run = (operation: unknown, client?: string) =>
    JSON.parse(
      fromUtf8(adapter.apply(utf8(JSON.stringify(operation)), { ...block, client })) || "null",
    );
  next();
  return { adapter, next, run };
}

Deno.test("an operation gets its height, the agreed time and its signer", () => {
  const { run } = runner(first);
  assert.deepEqual(run({ type: "add", item: "a" }, "k"), { height: 1, timeMs: 1000, client: "k" });
});

Deno.test("in format 1, an operation that needs the time is told how to get it", () => {
  const { adapter, run } = runner(first);
  adapter.configure({} as never);
  assert.throws(() => run({ type: "add", item: "a" }), /format 1 has no agreed time.*--upgrade/);
  assert.deepEqual(run({ type: "list" }), []);
});

Deno.test("an operation that fails in any way leaves the state and the timers as they were", () => {
  const { adapter, run } = runner(first);
  for (const item of ["a", "b"]) run({ type: "add", item });
  const before = adapter.snapshot();
  const ways = { throw: /: no$/, result: /undone/, promise: /a promise/, class: /instance of URL/ };
  for (const [how, error] of Object.entries(ways)) {
    assert.throws(() => run({ type: "fail", how }), error);
  }
  assert.throws(() => run({ type: "sneak" }), /a read tried to change/);
  for (const junk of [null, 1, [], { type: "constructor" }, { type: "drop" }]) {
    assert.throws(() => run(junk), /no such operation/);
  }
  assert.deepEqual(adapter.snapshot(), before);
});

Deno.test("timers outlive a snapshot, run a bounded number at a time, and can fail alone", () => {
  const old = runner(first);
  for (let i = 0; i < 1000; i++) old.run({ type: "add", item: `${i}` });
  old.run({ type: "add", item: "stuck" });
  const { adapter, next, run } = runner(first);
  const errors: string[] = [];
  adapter.onTimerError = (message) => errors.push(message);
  adapter.restore(old.adapter.snapshot());
  next({ timeMs: 1099 });
  assert.equal(run({ type: "list" }).length, 1001);
  next({ timeMs: 1100 });
  assert.deepEqual([run({ type: "list" }), adapter.wakeAtMs(), errors], [["stuck"], 1100, []]);
  next();
  assert.deepEqual([run({ type: "list" }), adapter.wakeAtMs()], [["stuck"], undefined]);
  assert.match(errors.join(), /drop for "stuck" was undone and dropped: it is stuck/);
});

Deno.test("new code is the old in every answer and byte, until its version is in force", () => {
  const [old, fresh] = [runner(first), runner(second)];
  const outcome = (run: () => unknown) => {
    try {
      return run();
    } catch (error) {
      return `${error}`;
    }
  };
  for (const operation of [{ type: "add", item: "a" }, { type: "add" }, { type: "added" }]) {
    assert.deepEqual(outcome(() => fresh.run(operation)), outcome(() => old.run(operation)));
  }
  assert.equal(fresh.adapter.isReadOnly(utf8('{"type":"added"}')), false);
  fresh.adapter.rehearse({ height: 1, timeMs: 1 });
  assert.deepEqual(fresh.adapter.snapshot(), old.adapter.snapshot());

  fresh.next({ version: 2 });
  assert.equal(fresh.run({ type: "add", item: "b" }), 2);
  const restarted = runner(second);
  restarted.adapter.restore(fresh.adapter.snapshot());
  restarted.next({ version: 2, timeMs: 2000 });
  assert.deepEqual([restarted.run({ type: "added" }), restarted.run({ type: "list" })], [2, ["b"]]);
  assert.throws(() => old.next({ version: 2 }), /runs version 2 .* only version 1/);
  assert.throws(() => old.adapter.restore(fresh.adapter.snapshot()), /deploy the newer code/);
});

Deno.test("a plain machine keeps its snapshots as version 1 of a defined one", () => {
  const upgraded = upgradeMachine(
    bank,
    (balances) => ({ total: balances.values().reduce((a, b) => a + b) }),
  )
    .read("total", ({ total }) => total);
  const { adapter, next, run } = runner(upgraded);
  assert.equal(run({ type: "deposit", account: "a", amount: 5 }), 5);
  assert.deepEqual(adapter.snapshot(), [Uint8Array.of(1), utf8('[["list",[1]],["map","a",5]]')]);
  next({ version: 2 });
  assert.equal(run({ type: "total" }), 5);
  assert.throws(() => upgraded.write("balance", () => 0), /is a read in an earlier version/);
});

Deno.test("a definition that could not be run safely is refused, with the remedy", () => {
  assert.throws(() => first.write("add", () => 0), /has add already.*\.version\(2\)/);
  assert.throws(() => second.write("add", () => 0), /\.version\(3\)/);
  assert.throws(() => second.write("list", () => 0), /is a read in an earlier version/);
  assert.throws(() => first.version(3), /the next version is 2/);
  assert.throws(() => first.write("x", {} as never, () => 0), /no Standard Schema/);
  assert.throws(() => first.write("x", (async () => {}) as never), /must not be async/);
  assert.throws(() => runner(defineMachine(() => ({ url: new URL("a:b") }))), /use primitives/);
});

test("the caller hears the validator's words, and the replicas record none of them", async () => {
  await using cluster = await startTestCluster(first);
  const commits = cluster.replica(1).commits();
  for (const caller of [cluster.replica(0), typedClient(cluster.client(), first)]) {
    const refusal = { code: "invalid", message: /in version 1: item: name an item$/ };
    await assert.rejects(caller.submit({ type: "add", item: 1 as never }), refusal);
    assert.deepEqual(await caller.submit({ type: "list" }), []);
  }
  assert.match((await commits.next()).value.writes[0].error.message, /in version 1$/);
});

test("a migration that would fail stops the first replica that is given it, and no other", async () => {
  await using cluster = await startTestCluster(first);
  const machine = first.version(2, (() => {}) as never);
  // A crash may lose the last commit, and an empty disk has no rehearsal.
  for (let i = 0; i < 3; i++) {
    await assert.rejects(cluster.replica(0).submit({ type: "fail", how: "" }), /no$/);
  }
  await assert.rejects(cluster.restart(0, { machine }), /version 2 fails \(it must return/);
  assert.deepEqual(await cluster.replica(1).submit({ type: "list" }), []);
  await cluster.restart(0, { machine, wipe: true });
});
