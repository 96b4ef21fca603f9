// The same programs run on Deno's own database and through the gateway.

import assert from "node:assert/strict";
import * as fc from "fast-check";
import { servedCluster } from "./served_cluster.ts";

const u64 = fc.oneof(fc.bigInt(0n, 9n), fc.bigInt(2n ** 64n - 9n, 2n ** 64n - 1n))
  .map((n) => new Deno.KvU64(n));
const number = fc.oneof(fc.integer(), fc.double(), fc.bigInt(-(2n ** 130n), 2n ** 130n));
const value = fc.oneof(u64, u64, number, fc.uint8Array(), fc.jsonValue({ maxDepth: 1 }));
const part = fc.constantFrom("a", "a\0", "", -1.5, 7n, true, Uint8Array.of(255), Uint8Array.of(0));
const prefix = fc.constantFrom([], ["a"], [7n]);
const hotKey = fc.constantFrom(["a"], ["a", "a"], [7n, true]);
const key = fc.oneof(hotKey, fc.tuple(prefix, part).map(([prefix, last]) => [...prefix, last]));
const kind = (type, fields) =>
  fc.record({ type: fc.constant(type), ...fields }, { noNullPrototype: true });

const mutation = fc.oneof(
  kind("set", { key, value, expireIn: fc.constantFrom(undefined, 3_600_000, 1e15) }),
  kind("set", { key, value: u64 }),
  kind("delete", { key }),
  kind("stamp", { value }),
  kind("sum", { key, value: fc.oneof(u64, u64, number) }),
  fc.record({ type: fc.constantFrom("sum", "min", "max"), key, value: u64 }),
);
/** The versionstamp that the key has, none, that of an earlier commit, or one never given. */
const check = fc.record({
  key,
  stamp: fc.oneof(
    fc.constantFrom("own", "own", null),
    fc.constantFrom("own", "0".repeat(20), "f".repeat(20), "own but for its last digit"),
    fc.nat(),
  ),
});
const selector = fc.oneof(
  fc.record({ prefix }),
  fc.record({ start: key, end: key }),
  fc.tuple(prefix, part, fc.constantFrom("start", "end"))
    .map(([prefix, last, bound]) => ({ prefix, [bound]: [...prefix, last] })),
);
const commit = kind("commit", {
  checks: fc.oneof(fc.constant([]), fc.array(check, { maxLength: 2 })),
  mutations: fc.array(mutation, { maxLength: 4 }),
});
const step = fc.oneof(
  { weight: 5, arbitrary: commit },
  kind("getMany", { keys: fc.array(key, { maxLength: 10 }) }),
  kind("watch", { keys: fc.array(key, { minLength: 1, maxLength: 3 }) }),
  kind("list", {
    selector,
    limit: fc.constantFrom(undefined, 1, 3),
    batchSize: fc.constantFrom(undefined, 2),
    reverse: fc.boolean(),
  }),
);

/** Runs steps, and tells what they return with each versionstamp as the number of its commit. */
function runner(kv) {
  const stamps = [];
  const show = ({ key, value, versionstamp }) => ({
    key: key.map((part) => stamps.includes(part) ? stamps.indexOf(part) : part),
    value: value instanceof Deno.KvU64 ? { u64: value.value } : value,
    commit: versionstamp && stamps.indexOf(versionstamp),
  });
  const stampFor = async ({ key, stamp }) => {
    if (typeof stamp === "number") return stamps[stamp % stamps.length] ?? null;
    if (!stamp?.startsWith("own")) return stamp;
    const { versionstamp } = await kv.get(key);
    return stamp === "own" ? versionstamp : versionstamp?.replace(/.$/, "1") ?? null;
  };
  const steps = {
    async commit({ checks, mutations, isTrial }) {
      const atomic = kv.atomic();
      for (const it of checks) atomic.check({ key: it.key, versionstamp: await stampFor(it) });
      for (const it of mutations) {
        if (it.type === "stamp") atomic.set(["a", "log", kv.commitVersionstamp()], it.value);
        else atomic.mutate(it);
      }
      const { ok, versionstamp } = await atomic.commit();
      if (isTrial) return { ok };
      return {
        ok,
        hasRisen: ok && versionstamp > (stamps.at(-1) ?? "") && stamps.push(versionstamp),
      };
    },
    getMany: async ({ keys }) => (await kv.getMany(keys)).map(show),
    async watch({ keys }) {
      for await (const entries of kv.watch(keys)) return entries.map(show);
    },
    async list({ selector, limit, batchSize, reverse }) {
      const first = kv.list(selector, { limit, batchSize, reverse });
      const entries = await Array.fromAsync(first, show);
      if (entries.length !== limit) return entries;
      const rest = kv.list(selector, { reverse, cursor: first.cursor });
      return [entries, await Array.fromAsync(rest, show)];
    },
  };
  return (step) => steps[step.type](step).catch((error) => ({ error }));
}

/** Runs the steps on both, and returns what `ok` was in Deno's commits: `undefined` for an error. */
async function compare(kv, steps) {
  using own = await Deno.openKv(":memory:");
  const [expect, run] = [runner(own), runner(kv)];
  const outcomes = [];
  for (const step of [...steps, { type: "list", selector: { prefix: [] } }]) {
    const actual = await run(step);
    if (step.type === "commit") outcomes.push(actual.ok);
    if (step.type !== "commit" || !actual.error) {
      assert.deepEqual(actual, await expect(step));
      continue;
    }
    // Remote errors have other words, which must still name the cause.
    assert.match(actual.error.message, /status=400.*cannot be done with/);
    assert.ok((await expect({ ...step, mutations: [], isTrial: true })).ok);
    // Deno's own keeps the mutations before one that throws, so it gets a copy to spoil.
    using copy = await Deno.openKv(":memory:");
    for await (const { key, value } of own.list({ prefix: [] })) await copy.set(key, value);
    assert.ok((await runner(copy)({ ...step, checks: [] })).error instanceof TypeError);
  }
  return outcomes;
}

Deno.test("Deno's own database and the gateway give the same answers", async (t) => {
  await using served = await servedCluster();

  await t.step("to any program", async () => {
    const outcomes = [];
    let runs = 0;
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 20 }), async (steps) => {
        outcomes.push(...await compare(await served.open(`run ${runs++}`), steps));
      }),
      { seed: 1, numRuns: 15, endOnFailure: true },
    );
    assert.deepEqual(new Set(outcomes), new Set([true, false, undefined]));
  });

  await t.step("to sums of every type on values of every type", async () => {
    const numbers = [-3, 2 ** 31, 0.5, 0n, 9n, -7n, 2n ** 64n + 5n, new Deno.KvU64(2n ** 64n - 1n)];
    const steps = [...numbers, "text"].flatMap((stored, i) =>
      numbers.map((value, j) => ({
        type: "commit",
        checks: [],
        mutations: [{ type: "set", key: [i, j], value: stored }, {
          type: "sum",
          key: [i, j],
          value,
        }],
      }))
    );
    await compare(await served.open(), steps);
  });
});
