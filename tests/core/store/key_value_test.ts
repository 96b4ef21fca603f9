import * as fc from "fast-check";
import assert from "node:assert/strict";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import { FORMAT_1_QUOTA_BYTES } from "../../../core/cluster.ts";
import { flatten } from "../../../core/ledger/rope.ts";
import * as op from "../../../core/store/operations.ts";
import { concat, fromUtf8, utf8 } from "../../../core/wire/bytes.ts";
import { SwleError } from "../../../core/errors.ts";

const get = (machine, key) => {
  const value = op.decodeGet(machine.apply(op.encodeGet(key)));
  return value && fromUtf8(value);
};
const stateOf = (machine) => concat([...machine.snapshot()]).toHex();

Deno.test("the store follows a plain map, and a restore leaves no trace", () => {
  const step = fc.tuple(
    fc.constantFrom("put", "delete", "append", "restore"),
    fc.constantFrom("a", "b", "ab", "é/ü"),
    fc.string({ maxLength: 2, unit: "grapheme" }),
  );
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
      const [live, restored, model] = [new KeyValueMachine(), new KeyValueMachine(), new Map()];
      const both = (operation) => (restored.apply(operation), live.apply(operation));
      let length = 0;
      for (const [kind, key, value] of steps) {
        if (kind === "put") both(op.encodePut(key, value)), model.set(key, value);
        if (kind === "append") {
          assert.equal(op.decodeAppend(both(op.encodeAppend(value))), length++);
        }
        if (kind === "restore") restored.restore(restored.snapshot());
        if (kind === "delete") {
          assert.equal(op.decodeDelete(both(op.encodeDelete(key))), model.delete(key));
        }
        assert.equal(get(live, key), model.get(key));
        assert.equal(get(restored, key), model.get(key));
      }
      assert.equal(stateOf(restored), stateOf(live));
    }),
    { seed: 1, numRuns: 40 },
  );
});

Deno.test("keys that share a cache slot keep their own values", () => {
  const machine = new KeyValueMachine();
  for (let i = 0; i < 5000; i++) machine.apply(op.encodePut(`k${i}`, `${i}`));
  for (let i = 0; i < 5000; i++) assert.equal(get(machine, `k${i}`), `${i}`);
  for (let i = 0; i < 5000; i++) assert.equal(get(machine, `x${i}`), undefined);
});

Deno.test("neither later writes nor a reused buffer change a snapshot or a result", () => {
  const machine = new KeyValueMachine();
  for (const operation of [op.encodePut("k", "old"), op.encodeAppend("first")]) {
    machine.apply(operation);
    operation.fill(0);
  }
  const result = machine.apply(op.encodeGet("k"));
  const [before, snapshot] = [stateOf(machine), machine.snapshot()];
  machine.apply(op.encodePut("k", "new"));
  machine.apply(op.encodeAppend("second"));
  assert.equal(concat([...snapshot]).toHex(), before);
  assert.equal(fromUtf8(op.decodeGet(result)), "old");
  machine.restore(snapshot);
  assert.equal(get(machine, "k"), "old");
  assert.deepEqual(op.decodeLogPage(machine.apply(op.encodeReadLog(0))).entries, [utf8("first")]);
});

Deno.test("increment keeps decimal text, and refuses other values and overflow", () => {
  const machine = new KeyValueMachine();
  const increment = (by?) => op.decodeIncrement(machine.apply(op.encodeIncrement("n", by)));
  assert.deepEqual([increment(), increment(-11), get(machine, "n")], [1, -10, "-10"]);
  machine.apply(op.encodePut("n", "41\n"));
  assert.equal(increment(), 42);
  for (const value of ["", "1.5", "0x10", "ten", "9007199254740993", `${2 ** 53 - 1}`]) {
    machine.apply(op.encodePut("n", value));
    assert.throws(increment, { code: "rejected" });
    assert.equal(get(machine, "n"), value);
  }
});

Deno.test("the log reads back whole in bounded pages, also after a restore", () => {
  const [machine, restored] = [new KeyValueMachine(), new KeyValueMachine()];
  const entries = Array.from({ length: 3000 }, (_, i) => `${i}`.repeat(i % 200));
  entries[1000] = "x".repeat(op.MAX_VALUE_BYTES);
  for (const entry of entries) machine.apply(op.encodeAppend(entry));
  restored.restore(machine.snapshot());
  assert.deepEqual([...restored.snapshot()], [...machine.snapshot()]);
  const read = [];
  while (read.length < entries.length) {
    const page = op.decodeLogPage(flatten(restored.apply(op.encodeReadLog(read.length))));
    assert.equal(page.length, entries.length);
    assert.ok(concat(page.entries.slice(0, -1)).length <= op.PAGE_BYTES);
    read.push(...page.entries.map(fromUtf8));
  }
  assert.deepEqual(read, entries);
  assert.deepEqual(op.decodeLogPage(machine.apply(op.encodeReadLog(9999))).entries, []);
});

Deno.test("arbitrary bytes either run or throw a SwleError and change nothing", () => {
  const machine = new KeyValueMachine();
  fc.assert(
    fc.property(fc.uint8Array({ max: 7, maxLength: 9 }), (operation) => {
      const before = stateOf(machine);
      try {
        machine.apply(operation);
        if (!machine.isReadOnly(operation)) return;
      } catch (error) {
        assert.ok(error instanceof SwleError);
      }
      assert.equal(stateOf(machine), before);
    }),
    { seed: 1, numRuns: 1500 },
  );
  const oversized = concat([op.encodePut("k", ""), new Uint8Array(op.MAX_VALUE_BYTES + 1)]);
  assert.throws(() => machine.apply(oversized), { code: "too_large" });
});

Deno.test("a snapshot of an unknown format is refused and the state stays", () => {
  const machine = new KeyValueMachine();
  machine.apply(op.encodePut("k", "v"));
  assert.throws(() => machine.restore([Uint8Array.of(3, 1)]), /upgrade/);
  assert.equal(get(machine, "k"), "v");
});

Deno.test("a full store refuses growth, and deleting makes room", () => {
  const machine = new KeyValueMachine();
  const value = new Uint8Array(op.MAX_VALUE_BYTES);
  for (let i = 1; i < FORMAT_1_QUOTA_BYTES / value.length; i++) {
    machine.apply(op.encodePut(`${i}`, value));
  }
  assert.throws(() => machine.apply(op.encodePut("more", value)), /quota/);
  assert.throws(() => machine.apply(op.encodeAppend(value)), /quota/);
  machine.apply(op.encodePut("1", value));
  machine.apply(op.encodeDelete("1"));
  assert.equal(op.decodeAppend(machine.apply(op.encodeAppend(value))), 0);
});
