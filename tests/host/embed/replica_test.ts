import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { bank } from "../../../docs/examples/bank.ts";
import { typedClient } from "../../../client.ts";
import { startTestCluster } from "../../../testing.ts";
import { test } from "./sanitized.ts";

const deposit = (amount: number) => ({ type: "deposit", account: "a", amount } as const);
const BALANCE = { type: "balance", account: "a" } as const;

test("concurrent operations share blocks, and each gets its own result", async () => {
  await using cluster = await startTestCluster(bank);
  const replica = cluster.replica(1);
  const results = await Promise.all(Array.from({ length: 2000 }, () => replica.submit(deposit(1))));
  assert.equal(new Set(results).size, 2000);
  assert.ok((await replica.status()).height <= 10);
  assert.equal(await cluster.replica(2).submit(BALANCE), 2000);
});

test("a read makes no block, and sees every write that was answered before it", async () => {
  await using cluster = await startTestCluster(bank);
  for (let total = 1; total <= 20; total++) {
    await cluster.replica(total % 4).submit(deposit(1));
    const reads = [0, 1, 2, 3].map((id) => cluster.replica(id).submit(BALANCE));
    assert.deepEqual(await Promise.all(reads), [total, total, total, total]);
  }
  await cluster.converged();
  const { height } = await cluster.replica(0).status();
  for (let i = 0; i < 20; i++) await cluster.replica(i % 4).submit(BALANCE);
  assert.equal((await cluster.replica(0).status()).height, height);
});

test("a replica that is cut off answers no read until it has caught up", async () => {
  await using cluster = await startTestCluster(bank, { timeoutMs: 300 });
  await cluster.replica(3).submit(deposit(1));
  cluster.isolate(3);
  await cluster.replica(0).submit(deposit(1));
  const read = cluster.replica(3).submit(BALANCE);
  assert.equal(await cluster.replica(3).readLocal(BALANCE), 1);
  assert.equal(await Promise.race([read, sleep(50, "waiting")]), "waiting");
  cluster.heal();
  assert.equal(await read, 2);
});

test("a refused or oversized operation fails alone", async () => {
  await using cluster = await startTestCluster(bank);
  const replica = cluster.replica(0);
  const refused = replica.submit({ ...deposit(9), type: "withdraw" });
  const huge = replica.submit({ ...deposit(1), account: "x".repeat(2 ** 21) });
  await Promise.all([
    assert.rejects(refused, { code: "rejected", message: "insufficient funds" }),
    assert.rejects(huge, { code: "too_large" }),
    replica.submit(deposit(3)),
  ]);
  assert.equal(await replica.readLocal(BALANCE), 3);
  await assert.rejects(replica.readLocal(deposit(1)), { code: "invalid" });
});

test("an idempotency key runs its operation once, at any replica", async () => {
  await using cluster = await startTestCluster(bank);
  const options = { idempotencyKey: "order-1" };
  for (const id of [0, 1]) assert.equal(await cluster.replica(id).submit(deposit(5), options), 5);
  await assert.rejects(cluster.replica(1).submit(deposit(6), options), { code: "invalid" });
  assert.deepEqual(await cluster.converged(), new Map([["a", 5]]));
});

test("undefined and null stay apart, at a replica and through the client", async () => {
  const echo = { initial: () => ({}), apply: (_: object, operation: unknown) => operation };
  await using cluster = await startTestCluster(echo);
  for (const caller of [cluster.replica(0), typedClient(cluster.client())]) {
    for (const value of [undefined, null, { a: [1] }]) {
      assert.deepEqual(await caller.submit(value), value);
    }
  }
});

test("large reads that do not fit one answer all succeed", async () => {
  const apply = (_: object, size: number) => "x".repeat(size);
  await using cluster = await startTestCluster({
    initial: () => ({}),
    apply,
    isReadOnly: () => true,
  });
  const reads = Array.from({ length: 6 }, () => cluster.replica(0).submit(1_000_000));
  for (const text of await Promise.all(reads)) assert.equal(text.length, 1_000_000);
});

test("a machine may bring its own codecs and snapshots", async () => {
  class Sum {
    constructor(public value: bigint) {}
  }
  const codec = {
    encode: (value: bigint) => new TextEncoder().encode(String(value)),
    decode: (bytes: Uint8Array) => BigInt(new TextDecoder().decode(bytes)),
  };
  const machine = {
    initial: () => new Sum(0n),
    apply: (sum: Sum, add: bigint) => sum.value += add,
    snapshot: (sum: Sum) => sum.value,
    restore: (data: unknown) => new Sum(data as bigint),
    operationCodec: codec,
    resultCodec: codec,
  };
  await using cluster = await startTestCluster(machine, { snapshotBlocks: 1 });
  const snapshots = cluster.replica(0).events(["snapshot"]);
  assert.equal(await typedClient(cluster.client(), machine).submit(2n ** 70n), 2n ** 70n);
  await snapshots.next();
  assert.equal(await (await cluster.restart(0)).submit(1n), 2n ** 70n + 1n);
});

test("a commit lists the writes that ran, with their outcomes, and no reads", async () => {
  await using cluster = await startTestCluster(bank);
  const commits = cluster.replica(3).commits();
  const replica = cluster.replica(0);
  await Promise.allSettled([replica.submit(deposit(2)), replica.submit(deposit(-1))]);
  // A key puts even a read into a block.
  await replica.submit(BALANCE, { idempotencyKey: "read" });
  const { height, writes: [first, second, ...rest] } = (await commits.next()).value;
  assert.deepEqual([height, first, rest], [1, { operation: deposit(2), result: 2 }, []]);
  assert.deepEqual([second.operation, second.error.message], [deposit(-1), "bad amount"]);
  assert.deepEqual((await commits.next()).value.writes, []);
});

test("a slow reader gets what was buffered and then an error, and holds nobody up", async () => {
  await using cluster = await startTestCluster(bank);
  const replica = cluster.replica(0);
  const slow = replica.commits({ buffer: 2 });
  const elections = replica.events(["election"]);
  for (let i = 0; i < 5; i++) await replica.submit(deposit(1));
  const heights: number[] = [];
  await assert.rejects(async () => {
    for await (const { height } of slow) heights.push(height);
  }, { code: "overloaded" });
  assert.deepEqual(heights, [1, 2]);
  await replica.stop();
  const events = await Array.fromAsync(elections);
  assert.ok(events.length >= 4 && events.every(({ view, targetView }) => targetView > view));
});

test("a replica that joins by snapshot says so in its next commit", async () => {
  await using cluster = await startTestCluster(bank, { snapshotBlocks: 4, retainBlocks: 4 });
  await cluster.crash(3);
  cluster.isolate(3);
  for (let i = 0; i < 50; i++) await cluster.replica(0).submit(deposit(1));
  const commits = (await cluster.restart(3, { wipe: true })).commits();
  cluster.heal();
  await cluster.converged();
  await cluster.replica(0).submit(deposit(1));
  const { height, afterSnapshot } = (await commits.next()).value;
  assert.ok(afterSnapshot && height > 1);
  assert.deepEqual(await cluster.converged(), new Map([["a", 51]]));
});

test("an abort ends a wait or an iteration, and a stop ends all the rest", async () => {
  await using cluster = await startTestCluster(bank);
  cluster.isolate(0);
  const replica = cluster.replica(0);
  const abort = new AbortController();
  const { signal } = abort;
  const read = Array.fromAsync(replica.commits({ signal }));
  const aborted = [undefined, "key"].map((idempotencyKey) =>
    assert.rejects(replica.submit(deposit(1), { signal, idempotencyKey }), { name: "AbortError" })
  );
  const stopped = assert.rejects(replica.submit(deposit(1)), { code: "stopped" });
  abort.abort();
  await Promise.all(aborted);
  assert.deepEqual(await read, []);
  await replica.stop();
  await stopped;
  await assert.rejects(replica.submit(deposit(1)), { code: "stopped" });
  await assert.rejects(replica.commits().next(), { code: "stopped" });
});

test("a replica that fails tells its readers and whoever awaits its end", async () => {
  await using cluster = await startTestCluster({
    initial: () => [] as object[],
    apply: (state, _: null) => state.push(new URLSearchParams()),
  }, { snapshotBlocks: 1, checks: false });
  const replicas = [0, 1, 2, 3].map(cluster.replica);
  const outcomes = replicas.map(async (replica) => {
    await assert.rejects(Array.fromAsync(replica.commits()), /instance of URLSearchParams/);
    await assert.rejects(replica.stopped, /instance of URLSearchParams/);
  });
  replicas[0]!.submit(null).catch(() => {});
  await Promise.any(outcomes);
});

test("nothing acknowledged is lost when the whole test cluster crashes", async () => {
  await using cluster = await startTestCluster(bank);
  for (let i = 0; i < 20; i++) await cluster.replica(i % 4).submit(deposit(1));
  await Promise.all([0, 1, 2, 3].map((id) => cluster.crash(id)));
  assert.throws(() => cluster.replica(0), /not running/);
  for (const id of [0, 1, 2, 3]) await cluster.restart(id);
  assert.equal(await cluster.replica(0).submit(BALANCE), 20);
});

test("the test cluster exposes a machine that is not deterministic", async () => {
  await using cluster = await startTestCluster({
    initial: () => [] as string[],
    apply: (state, _: null) => state.push(crypto.randomUUID()),
  }, { checks: false });
  await cluster.replica(0).submit(null);
  await assert.rejects(cluster.converged(), /different states/);
});
