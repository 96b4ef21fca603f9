import assert from "node:assert/strict";
import * as fc from "fast-check";
import { decodeState, encodeState } from "../../../host/embed/machine/state_codec.ts";
import { Timers } from "../../../host/embed/machine/timers.ts";
import { Transaction } from "../../../host/embed/machine/transaction.ts";

// deno-lint-ignore no-explicit-any
type Any = any;
const KEYS = ["a", "b", "7", "2", "c"];

function firstState() {
  const shared = { n: 1 };
  return {
    a: new Map<unknown, unknown>([["a", shared], ["b", 2], [shared, 3], ["c", [1]]]),
    b: [shared, 3, 1, new Set([1, shared, "a"])],
    c: { b: new Date(5), 7: Uint8Array.of(1, 2), a: shared },
  };
}

function childrenOf(object: Any): Any[] {
  const all = object instanceof Map
    ? [...object].flat()
    : object instanceof Set
    ? [...object]
    : Object.values(object);
  return all.filter((it) => typeof it === "object");
}

const reach = (state: Any, path: number[]) =>
  path.reduce((at, turn) => childrenOf(at)[turn % childrenOf(at).length] ?? at, state);

const path = fc.array(fc.nat(5), { maxLength: 3 });
const edit = fc.record({
  at: path,
  other: path,
  verb: fc.nat(11),
  kind: fc.nat(6),
  key: fc.nat(5),
});

/** Makes one edit, and returns what code could see of it. */
function perform(state: Any, { at, other, verb, kind, key: index }: Any): unknown {
  const [it, old] = [reach(state, at), reach(state, other)];
  const value =
    [index, old, { a: old }, [old, 1], new Map([[old, old]]), new Set([old]), "a"][kind];
  const key = KEYS[index] ?? old;
  const name = KEYS[index % KEYS.length]!;
  const prune = () => it.forEach((_: Any, key: Any) => typeof key === "string" && it.delete(key));
  const count = () => [it.size, it.has(key), [...it.keys()].map((key) => typeof key)];
  const verbs = it instanceof Map
    ? [
      () => it.set(key, value) === it,
      () => it.set(key, value).get(key) === value,
      () => it.delete(key),
      () => it.delete(key),
      () => it.clear(),
      prune,
      count,
    ]
    : it instanceof Set
    ? [
      () => it.add(value) === it,
      () => it.add(key).size,
      () => it.delete(key),
      () => it.union(new Set([1])).size,
      prune,
      count,
    ]
    : Array.isArray(it)
    ? [
      () => it.push(value),
      () => it.pop() === old,
      () => it.shift() === old,
      () => it.unshift(value),
      () => it.splice(index, 1, value, 0).length,
      () => it.reverse().indexOf(old),
      () => it.sort((a, b) => (typeof a).length - (typeof b).length).length,
      () => it.length = index,
      () => (it[index] = value) === it[index],
      () => delete it[index],
      () => [Object.keys(it), it.concat([1]).length],
    ]
    : it instanceof Date
    ? [() => it.setTime(it.getTime() + index)]
    : it instanceof Uint8Array
    ? [() => it[0] = index]
    : [
      () => (it[name] = value) === it[name],
      () => delete it[name],
      () => [name in it, Object.keys({ ...it })],
    ];
  return verbs[verb % verbs.length]!();
}

Deno.test("code sees a view as it would the state, which changes only at a commit", () => {
  const run = fc.record({ edits: fc.array(edit, { maxLength: 12 }), commits: fc.boolean() });
  fc.assert(
    fc.property(fc.array(run, { maxLength: 4 }), (runs) => {
      const state = firstState();
      for (const { edits, commits } of runs) {
        const before = encodeState(state);
        const plain = decodeState(before);
        const transaction = new Transaction();
        const view = transaction.view(state);
        for (const edit of edits) assert.deepEqual(perform(view, edit), perform(plain, edit));
        assert.deepEqual(encodeState(view), encodeState(plain));
        if (commits) transaction.commit();
        assert.deepEqual(encodeState(state), commits ? encodeState(plain) : before);
        // No view may be left in it, and no proxy can be cloned.
        structuredClone(state);
      }
    }),
    { seed: 1, numRuns: Number(Deno.env.get("RUNS") ?? 400) },
  );
});

Deno.test("a change touches nothing else of a large collection", () => {
  const refuse = () => assert.fail("the whole collection was read");
  const seats = Object.assign(new Map([["a", 1], ["b", 2]]), {
    keys: refuse,
    [Symbol.iterator]: refuse,
  });
  const log = Object.defineProperty([0, 1], 0, { get: refuse });
  const transaction = new Transaction();
  const view = transaction.view({ seats, log });
  view.seats.delete("a");
  view.seats.set("c", view.log.push(2));
  transaction.commit();
  assert.deepEqual([[...seats.entries()], log[2]], [[["b", 2], ["c", 3]], 2]);
});

Deno.test("a caller's key reaches no prototype, and a constant goes in as a copy", () => {
  const [state, constant, transaction] = [{} as Any, Object.freeze({ n: 1 }), new Transaction()];
  const view = transaction.view(state);
  view["__proto__"] ??= constant;
  transaction.commit();
  assert.deepEqual(Object.entries(state), [["__proto__", constant]]);
  assert.ok(!Object.isFrozen(Object.values(state)[0]));
});

Deno.test("timers come in order of time and key, however they were set", () => {
  const change = fc.tuple(fc.nat(20).map(String), fc.option(fc.nat(9)));
  fc.assert(
    fc.property(fc.array(change, { size: "medium" }), (changes) => {
      const [timers, model] = [new Timers(), new Map<string, number>()];
      for (const [key, atMs] of changes) {
        if (atMs === null) timers.clear("t", key), model.delete(key);
        else timers.set(["t", key, atMs]), model.set(key, atMs);
      }
      const expected = [...model].sort(([a, x], [b, y]) => x - y || (a < b ? -1 : 1));
      for (const [key, atMs] of expected) {
        assert.deepEqual(timers.first, ["t", key, atMs]);
        timers.clear("t", key);
      }
      assert.equal(timers.first, undefined);
    }),
    { seed: 1 },
  );
});
