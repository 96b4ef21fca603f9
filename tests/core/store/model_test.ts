// The store against a model that keeps everything in plain lists. A twin runs the same blocks, but
// serves no reads and is never restored, and must end in the same state.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import * as op from "../../../core/store/operations.ts";
import * as query from "../../../core/store/queries.ts";
import { decodeTransaction, encodeTransaction } from "../../../core/store/transactions.ts";
import { TestStore } from "./harness.ts";

// The model spells bytes as Latin-1 text, which sorts as they do.
const bytes = (text) =>
  text === undefined ? undefined : new Uint8Array(Buffer.from(text, "latin1"));
const text = (data) => data && Buffer.from(data).toString("latin1");
const spelt = ({ key, value, ...rest }) => ({ ...rest, key: text(key), value: text(value) });
const counter = (number) => text(new Uint8Array(BigUint64Array.of(number).buffer));

class Model {
  entries = new Map();
  commits = [];
  log = [];
  logFirst = 0;
  timeMs = 1000;

  live(space, key, entries = this.entries) {
    const entry = entries.get(`${space}:${key}`);
    return entry?.expiresAtMs <= this.timeMs ? undefined : entry;
  }

  select({ space, prefix = "", start = "", end }, items) {
    return items.filter((it) =>
      it.space === space && it.key.startsWith(prefix) && it.key >= start && !(it.key >= end)
    );
  }

  commit(events) {
    const version = this.commits.length + 1;
    events = events.map((event) => ({ value: undefined, ...event, version }));
    for (const { type, ...entry } of events) {
      if (type === "put") this.entries.set(`${entry.space}:${entry.key}`, entry);
      else this.entries.delete(`${entry.space}:${entry.key}`);
    }
    this.commits.push({ version, events });
    return version;
  }

  block(advanceMs) {
    this.timeMs += advanceMs;
    const order = (it) => [it.expiresAtMs + 1e6, it.space.length, it.space, it.key].join("");
    const due = [...this.entries.values()].filter((it) => it.expiresAtMs <= this.timeMs)
      .sort((a, b) => order(a) < order(b) ? -1 : 1);
    if (due.length > 0) this.commit(due.map(({ space, key }) => ({ type: "expire", space, key })));
  }

  transact(space, checks, writes) {
    const failedChecks = checks.flatMap(({ key, version }, i) => {
      const entry = this.live(space, key);
      return (entry ? [entry.version, "any"] : [null]).includes(version) ? [] : i;
    });
    if (failedChecks.length > 0) return { ok: false, failedChecks };
    const after = new Map();
    for (let { verb, key, value, operand, tag, ttlMs, expiresAtMs } of writes) {
      if (verb === "stamp") key += (this.commits.length + 1).toString(16).padStart(16, "0") + "!";
      const old = after.has(key) ? after.get(key) : this.live(space, key);
      if (["sum", "min", "max"].includes(verb)) {
        if (old && (old.tag !== tag || old.value.length !== 8)) return "rejected";
        const held = old && Buffer.from(old.value, "latin1").readBigUint64LE();
        const keeps = verb === "min" ? held < operand : held > operand;
        value = counter(!old ? operand : verb === "sum" ? held + operand : keeps ? held : operand);
      }
      if (ttlMs) expiresAtMs = this.timeMs + ttlMs;
      const entry = { space, key, value, tag, ...expiresAtMs && { expiresAtMs } };
      after.set(key, verb === "delete" ? undefined : entry);
    }
    const events = [...after].filter(([key, entry]) => entry || this.live(space, key))
      .map(([key, entry]) => entry ? { type: "put", ...entry } : { type: "delete", space, key });
    const deleted = events.filter(({ type }) => type === "delete").length;
    return { ok: true, version: this.commit(events), deleted };
  }
}

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const key = fc.constantFrom("a", "a\0", "a\xff", "a\xff\xff", "ab", "b", "\0", "\xff");
const space = fc.constantFrom("", "", "a", "ab");
const value = fc.oneof(
  fc.constantFrom("", "7", "-2", "8 bytes!"),
  fc.tuple(fc.constantFrom("x", "y"), fc.constantFrom(512, 513, 9000, 40_000))
    .map(([letter, size]) => letter.repeat(size)),
);
const selector = { space, prefix: maybe(key), start: maybe(key), end: maybe(key) };
const write = fc.tuple(
  fc.record({
    verb: fc.constantFrom("put", "put", "put", "delete", "stamp", "sum", "min", "max"),
    key,
    value,
    operand: fc.constantFrom(0n, 5n, 2n ** 63n, 2n ** 64n - 1n),
    tag: fc.constantFrom(0, 0, 0, 2),
  }),
  fc.constantFrom({}, {}, { ttlMs: 5 }, { ttlMs: 40 }, { expiresAtMs: 1030 }),
).map(([write, lifetime]) => ({ ...write, ...lifetime }));

function encodable({ verb, key, value, operand, ...options }) {
  if (verb === "delete") return { delete: bytes(key) };
  if (verb !== "put" && verb !== "stamp") return { [verb]: bytes(key), operand, ...options };
  return { put: bytes(key), value, ...options, ...verb === "stamp" && { stampSuffix: "!" } };
}

function selected({ space, prefix, start, end }) {
  return { space, prefix: bytes(prefix), start: bytes(start), end: bytes(end) };
}

function orCode(work) {
  try {
    return work();
  } catch (error) {
    return error.code ?? error;
  }
}

/** Each is its arguments, and what to do with them. `run` goes to the store and to its twin. */
const STEPS = {
  put: [{ key, value }, ({ key, value }, { model, run }) => {
    const version = op.decodeVersion(run(op.encodeVersionedPut(bytes(key), value)));
    assert.equal(version, model.commit([{ type: "put", space: "", key, value, tag: 0 }]));
  }],
  delete: [{ key }, ({ key }, { model, run }) => {
    const wasThere = !!model.live("", key);
    assert.equal(op.decodeDelete(run(op.encodeDelete(bytes(key)))), wasThere);
    if (wasThere) model.commit([{ type: "delete", space: "", key }]);
  }],
  increment: [{ key }, ({ key }, { model, run }) => {
    const old = model.live("", key) ?? { space: "", key, value: "0", tag: 0 };
    const sum = /^-?\d+$/.test(old.value) ? Number(old.value) + 1 : "rejected";
    assert.equal(orCode(() => op.decodeIncrement(run(op.encodeIncrement(bytes(key))))), sum);
    if (sum !== "rejected") model.commit([{ type: "put", ...old, value: `${sum}` }]);
  }],
  transact: [{
    space,
    guesses: fc.array(fc.tuple(key, fc.constantFrom(0, 0, 0, 0, null, 1, "any")), { maxLength: 3 }),
    writes: fc.array(write, { maxLength: 5 }),
  }, ({ space, guesses, writes }, { model, run }) => {
    const checks = guesses.map(([key, guess]) => (
      { key, version: guess === 0 ? model.live(space, key)?.version ?? null : guess }
    ));
    const operation = encodeTransaction({
      space,
      checks: checks.map(({ key, version }) => ({ key: bytes(key), version })),
      writes: writes.map(encodable),
    });
    const result = orCode(() => decodeTransaction(run(operation)));
    assert.deepEqual(result, model.transact(space, checks, writes));
  }],
  get: [{ space, key }, ({ space, key }, { model, store }) => {
    const entry = query.decodeEntry(store.read(query.encodeGetEntry(bytes(key), space)));
    assert.deepEqual(entry && spelt(entry), model.live(space, key));
    const plain = op.decodeGet(store.read(op.encodeGet(bytes(key))));
    assert.equal(text(plain), model.live("", key)?.value);
  }],
  list: [
    { ...selector, reverse: fc.boolean(), limit: fc.integer({ min: 1, max: 4 }) },
    ({ reverse, limit, ...keys }, { model, store }) => {
      const left = model.select(keys, [...model.entries.values()])
        .filter(({ space, key }) => model.live(space, key))
        .sort((a, b) => a.key < b.key !== reverse ? -1 : 1);
      let after;
      do {
        const operation = query.encodeList({ ...selected(keys), reverse, limit, after });
        const page = query.decodeList(store.read(operation));
        assert.deepEqual(page.entries.map(spelt), left.splice(0, limit));
        assert.equal(page.next !== undefined, left.length > 0);
        assert.equal(page.revision, model.commits.length);
        after = page.next;
      } while (after);
    },
  ],
  changes: [{ ...selector, back: fc.nat(60) }, ({ back, ...keys }, { model, store }) => {
    let cursor = Math.max(store.usage.oldestRevision, model.commits.length - back);
    const expected = model.commits.slice(cursor)
      .map(({ version, events }) => ({ version, events: model.select(keys, events) }))
      .filter(({ events }) => events.length > 0);
    const seen = [];
    while (cursor < model.commits.length) {
      const page = query.decodeChanges(store.read(query.encodeChanges(cursor, selected(keys))));
      seen.push(...page.commits.map((it) => ({ ...it, events: it.events.map(spelt) })));
      assert.ok(page.cursor > cursor);
      cursor = page.cursor;
    }
    assert.deepEqual(seen, expected);
  }],
  append: [{ value }, ({ value }, { model, run }) => {
    assert.equal(op.decodeAppend(run(op.encodeAppend(value))), model.log.push(value) - 1);
  }],
  trim: [{ before: fc.nat(8) }, ({ before }, { model, run }) => {
    const isValid = before <= model.log.length;
    if (isValid) model.logFirst = Math.max(model.logFirst, before);
    const first = orCode(() => op.decodeTrimLog(run(op.encodeTrimLog(before))));
    assert.equal(first, isValid ? model.logFirst : "invalid");
  }],
  readLog: [{ from: fc.nat(10) }, ({ from }, { model, store }) => {
    const read = () => op.decodeLogPage(store.read(op.encodeReadLog(from, 5))).entries.map(text);
    assert.deepEqual(
      orCode(read),
      from < model.logFirst ? "gone" : model.log.slice(from, from + 5),
    );
  }],
  block: [{ advanceMs: fc.nat(12) }, ({ advanceMs }, { model, store, twin }) => {
    for (const each of [model, store, twin]) each.block(advanceMs);
    const times = [...model.entries.values()].flatMap(({ expiresAtMs }) => expiresAtMs ?? []);
    assert.equal(store.machine.wakeAtMs() ?? Infinity, Math.min(...times));
  }],
  restart: [{}, (_, { store }) => store.restart()],
};

const step = fc.oneof(
  ...Object.entries(STEPS).map(([name, [fields]]) => ({
    arbitrary: fc.tuple(fc.constant(name), fc.record(fields)),
    weight: name === "transact" ? 5 : 1,
  })),
);

Deno.test("the store agrees with its model, across blocks, snapshots and restores", () => {
  const steps = fc.array(step, { maxLength: 200, size: "max" });
  fc.assert(
    fc.property(steps, (steps) => {
      const [model, store, twin] = [new Model(), new TestStore(), new TestStore()];
      const run = (operation) => (orCode(() => twin.run(operation)), store.run(operation));
      const take = (name, fields) => STEPS[name][1](fields, { model, store, twin, run });
      for (const [name, fields] of steps) take(name, fields);
      assert.equal(store.digest, twin.digest);
      const { keys, revision, logLength } = store.usage;
      const { entries, commits, log } = model;
      assert.deepEqual([keys, revision, logLength], [entries.size, commits.length, log.length]);

      // Whatever was done, undoing it must leave nothing counted, and no row but the history's.
      for (const { space, key } of [...entries.values()]) {
        take("transact", { space, guesses: [], writes: [{ verb: "delete", key }] });
      }
      take("trim", { before: log.length });
      take("block", { advanceMs: 0 });
      assert.equal(store.usage.stateBytes, 0);
      assert.deepEqual(store.rows.filter(([key]) => key[0] < 6), []);
    }),
    { seed: 1, numRuns: 100 },
  );
});
