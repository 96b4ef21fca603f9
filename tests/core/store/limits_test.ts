import assert from "node:assert/strict";
import * as fc from "fast-check";
import { SwleError } from "../../../core/errors.ts";
import { KIB, MAX_BLOCK_BYTES, MIB } from "../../../core/limits.ts";
import { MAX_SPACE_BYTES } from "../../../core/store/keys.ts";
import { Area } from "../../../core/store/machine/layout.ts";
import * as op from "../../../core/store/operations.ts";
import * as query from "../../../core/store/queries.ts";
import { decodeTransaction, encodeTransaction } from "../../../core/store/transactions.ts";
import { fromUtf8 } from "../../../core/wire/bytes.ts";
import { TestStore } from "./harness.ts";

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const writing = (writes) => encodeTransaction({ writes });
const LONGEST_SPACE = "s".repeat(MAX_SPACE_BYTES);
const NEW_OPERATIONS = [
  op.encodeVersionedPut("k", "v"),
  op.encodeTrimLog(0),
  query.encodeGetEntry("k", "space"),
  query.encodeList({ prefix: "k" }),
  query.encodeChanges(0),
  query.encodeUsage(),
  encodeTransaction({
    checks: [{ key: "absent", version: null }],
    writes: [
      { put: "k", value: "v", ttlMs: 9, stampSuffix: "." },
      { sum: "n", operand: 1n },
      { delete: "k" },
    ],
  }),
];

Deno.test("format 1 refuses each new operation as release 0.1.0 does, and uses no table", () => {
  const store = new TestStore({});
  store.run(op.encodePut("k", "v"));
  store.block();
  for (const operation of NEW_OPERATIONS) {
    const message = "malformed data: not an operation of the key-value store";
    assert.throws(() => store.run(operation), { code: "invalid", message });
    assert.equal(store.machine.isReadOnly(operation), false);
    assert.match(op.explainRefusal(new SwleError("invalid", message)).message, /--upgrade/);
  }
  assert.equal(store.work.calls, 0);
  assert.equal(store.machine.usage().quotaBytes, 256 * MIB);
});

Deno.test("an upgrade keeps every key and index, also from a snapshot of format 1", () => {
  const [store, restored] = [new TestStore({}), new TestStore({})];
  const values = times(50, (i) => "v".repeat(i ** 3));
  for (const [i, value] of values.entries()) {
    for (const each of [store, restored]) {
      each.run(op.encodePut(`key ${99 - i}`, value));
      each.run(op.encodeAppend(value));
    }
  }
  const reads = times(51, (i) => [op.encodeGet(`key ${99 - i}`), op.encodeReadLog(i)]).flat();
  const before = reads.map((read) => store.read(read));
  restored.restart();
  for (const each of [store, restored]) each.configure({ protocol: "fast" });
  assert.equal(restored.digest, store.digest);
  assert.deepEqual(reads.map((read) => store.read(read)), before);
  assert.equal(query.decodeEntry(store.read(query.encodeGetEntry("key 99"))).version, 1);
  assert.throws(() => query.decodeChanges(store.read(query.encodeChanges(0))), { code: "gone" });
  assert.equal(op.decodeVersion(store.run(op.encodeVersionedPut("k", "v"))), 2);
  assert.equal(op.decodeAppend(store.run(op.encodeAppend(""))), 50);
  assert.equal(store.usage.quotaBytes, 8192 * MIB);
});

Deno.test("a full store gives advice that fits what it holds, and that works", () => {
  const store = new TestStore({ protocol: "fast", quotaBytes: 2 * MIB });
  const large = new Uint8Array(900 * KIB);
  const refusal = (operation, message) =>
    assert.throws(() => store.run(operation), { code: "too_large", message });
  for (let i = 0; i < 2; i++) store.run(op.encodeAppend(large));
  refusal(op.encodeAppend(large), /quota of 2 MiB; trim the log \(1.8 MiB\)[^,]*, or raise/);
  store.run(op.encodeTrimLog(2));
  for (const key of "ab") store.run(op.encodePut(key, large));
  const { digest } = store;
  refusal(writing([{ put: "small", value: "" }, { put: "c", value: large }]), /MiB; delete keys/);
  assert.equal(store.digest, digest);
  store.run(writing([{ put: "c", value: large }, { delete: "a" }]));
  store.configure({ quotaBytes: MIB });
  store.run(op.encodePut("b", large.subarray(1)));
  refusal(op.encodePut("d", ""), /quota of 1 MiB/);
  store.run(op.encodeDelete("b"));
  store.run(op.encodePut("d", ""));
});

Deno.test("the history keeps to its size, and a cursor before it is told so", () => {
  const store = new TestStore({ protocol: "fast", quotaBytes: MIB });
  for (let block = 0; block < 60; block++) {
    for (let i = 0; i < 100; i++) store.run(op.encodePut("k", new Uint8Array(1000)));
    store.block();
  }
  const heldBytes = store.rows.reduce((sum, [, value]) => sum + value.length, 0);
  assert.ok(heldBytes > 0.95 * MIB && heldBytes < 1.1 * MIB, `${heldBytes}`);
  const { oldestRevision } = store.usage;
  const changes = (after) => query.decodeChanges(store.read(query.encodeChanges(after)));
  assert.equal(changes(oldestRevision).commits[0].version, oldestRevision + 1);
  assert.throws(() => changes(oldestRevision - 1), { code: "gone" });
});

Deno.test("the largest transaction in the longest space is whole, also in the history", () => {
  const store = new TestStore({ protocol: "fast", quotaBytes: 4 * MIB });
  const writes = times(1000, (i) => ({ put: `${i}`, value: new Uint8Array(1040).fill(i) }));
  store.run(op.encodePut("before", new Uint8Array(31 * KIB)));
  assert.ok(decodeTransaction(store.run(encodeTransaction({ space: LONGEST_SPACE, writes }))).ok);
  store.restart();
  const page = query.decodeChanges(store.read(query.encodeChanges(0, { space: LONGEST_SPACE })));
  assert.deepEqual(page.commits[0].events.map((it) => it.value), writes.map((it) => it.value));
  store.run(op.encodePut("after", new Uint8Array(MIB)));
  store.block();
  assert.equal(store.rows.filter(([[area]]) => area === Area.historySegment).length, 1);
});

Deno.test("the history is cut back as fast as the fullest blocks can fill it", () => {
  const store = new TestStore({ protocol: "fast", quotaBytes: MIB });
  const writes = times(8, (i) => ({ put: `${i}`, value: "" }));
  const operation = encodeTransaction({ space: LONGEST_SPACE, writes });
  const count = Math.floor(MAX_BLOCK_BYTES / operation.length);
  for (let i = 0; i < count; i++) store.run(operation);
  store.block();
  const heldBytes = store.rows.reduce((sum, [, value]) => sum + value.length, 0);
  assert.ok(heldBytes < 1.1 * MIB, `${heldBytes}`);
});

Deno.test("keys that expire together are hidden at once, and swept a share in each block", () => {
  const store = new TestStore();
  for (const part of "abc") {
    store.run(writing(times(900, (i) => ({ put: `${part}${i}`, value: "", ttlMs: 10 }))));
  }
  store.block(9);
  assert.equal(store.machine.wakeAtMs(), store.context.timeMs + 1);
  const left = [];
  while (store.machine.wakeAtMs() !== undefined) {
    store.block(1);
    assert.deepEqual(query.decodeList(store.read(query.encodeList({}))).entries, []);
    assert.equal(op.decodeGet(store.read(op.encodeGet("c899"))), undefined);
    left.push(store.usage.keys);
  }
  assert.deepEqual(left, [1700, 700, 0]);
});

Deno.test("a trim frees the quota at once, and asks for blocks until the table is rid of it", () => {
  const store = new TestStore();
  for (let i = 0; i < 2100; i++) store.run(op.encodeAppend(new Uint8Array(32 * KIB)));
  store.run(op.encodeTrimLog(2099));
  assert.equal(store.usage.stateBytes, 32 * KIB + 3);
  let blocks = 0;
  for (; store.machine.wakeAtMs() <= store.context.timeMs; blocks++) store.block();
  assert.deepEqual([blocks, store.rows.length], [2, 2]);
});

Deno.test("a block of 3,200 greedy operations does bounded work, and small ones still run", () => {
  const store = new TestStore();
  for (let i = 0; i < 5000; i++) store.run(op.encodePut(`key ${i}`, `${i}`));
  for (let i = 0; i < 40_000; i++) store.run(op.encodeAppend(""));
  store.run(op.encodePut("large", new Uint8Array(MIB)));
  for (
    const greedy of [
      query.encodeList({ limit: 10_000 }),
      query.encodeList({ prefix: "large" }),
      query.encodeChanges(0, { prefix: "none" }),
      op.encodeGet("large"),
      op.encodeReadLog(20_000, 1),
      encodeTransaction({ checks: times(200, () => ({ key: "large", version: 1 })) }),
    ]
  ) {
    store.block();
    Object.assign(store.work, { calls: 0, readBytes: 0 });
    let served = 0;
    assert.throws(() => times(3200, () => (store.run(greedy), served++)), { message: op.BUSY });
    assert.ok(served > 0);
    assert.ok(store.work.calls < 70_000 && store.work.readBytes < 18 * MIB);
    assert.throws(() => store.run(greedy), { message: op.BUSY });
    assert.equal(fromUtf8(op.decodeGet(store.run(op.encodeGet("key 7")))), "7");
    assert.ok(decodeTransaction(store.run(writing([{ put: "k", value: "v" }]))).ok);
    if (store.machine.isReadOnly(greedy)) store.read(greedy);
  }
});

Deno.test("a plain put costs one read and one write of the table, and a share of a segment", () => {
  const store = new TestStore();
  store.block();
  store.work.calls = 0;
  for (let i = 0; i < 400; i++) store.run(op.encodePut(`key ${i}`, new Uint8Array(128)));
  store.block();
  assert.equal(store.work.calls, 2 * 400 + 2);
});

Deno.test("damaged operations are refused without a trace, and those called reads change nothing", () => {
  const damaged = fc.tuple(
    fc.constantFrom(...NEW_OPERATIONS),
    fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 5, 127, 128, 255)), { maxLength: 2 }),
    fc.constantFrom(0, 0, 0, 1, 3),
  ).map(([operation, edits, cut]) =>
    edits.reduce((bytes, [at, byte]) => bytes.with(at % bytes.length, byte), operation)
      .subarray(0, operation.length - cut)
  );
  fc.assert(
    fc.property(fc.array(damaged), (operations) => {
      const store = new TestStore();
      for (const operation of operations) {
        const { digest } = store;
        try {
          store.run(operation);
          if (!store.machine.isReadOnly(operation)) continue;
        } catch (error) {
          assert.ok(error instanceof SwleError, error);
        }
        assert.equal(store.digest, digest);
      }
      store.block(100);
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("a condition or an option that is misspelt is refused, never ignored", () => {
  for (
    const transaction of [
      { check: [{ key: "k", version: 1 }] },
      { checks: [{ key: "k" }] },
      { checks: [{ key: "k", version: 0 }] },
      { checks: [{ key: "k", version: 1, value: "v" }] },
      { writes: [{ put: "k", value: "v", ttl: 5 }] },
      { writes: [{ put: "k", value: "v", ttlMs: 0 }] },
      { writes: [{ put: "k", value: "v", delete: "k" }] },
      { writes: [{ sum: "k", operand: -1n }] },
      { writes: [{ set: "k" }] },
    ]
  ) assert.throws(() => encodeTransaction(transaction), { code: "invalid" });
});
