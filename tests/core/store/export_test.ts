import assert from "node:assert/strict";
import * as fc from "fast-check";
import { KIB, MIB } from "../../../core/limits.ts";
import { exportSteps } from "../../../core/store/export/exporter.ts";
import { Importer } from "../../../core/store/export/importer.ts";
import { EVERY_SPACE, successor } from "../../../core/store/keys.ts";
import * as op from "../../../core/store/operations.ts";
import { decodeListSpan, encodeListSpan } from "../../../core/store/queries.ts";
import { encodeTransaction } from "../../../core/store/transactions.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { TestStore } from "./harness.ts";

const HEADER = '{"format":"swle-export","version":1}';
const END = '{"end":true}';

function exported(store, betweenReads = () => {}) {
  const [steps, lines] = [exportSteps(20), []];
  for (let step = steps.next(); !step.done;) {
    const isRead = step.value instanceof Uint8Array;
    if (isRead) betweenReads();
    else lines.push(...step.value);
    step = steps.next(isRead ? store.read(step.value) : undefined);
  }
  return lines;
}

function imported(lines, store = new TestStore(), keysOnly = false) {
  const importer = new Importer(3, keysOnly);
  for (const line of lines) {
    const steps = importer.push(line);
    for (let step = steps.next(); !step.done;) {
      store.block();
      step = steps.next(step.value.operations.map((operation) => store.run(operation)));
    }
  }
  importer.finish();
  return store;
}

/** All that an import must bring back. */
function contentsOf(store) {
  const { logFirst, logLength } = store.usage;
  const contents = [logFirst];
  for (let start = EVERY_SPACE.start; start;) {
    const page = decodeListSpan(store.read(encodeListSpan({ ...EVERY_SPACE, start }, {})));
    contents.push(...page.entries.map((it) => ({ ...it, value: sha256(it.value), version: 0 })));
    start = page.next && successor(page.next);
  }
  for (let i = logFirst; i < logLength; i++) {
    contents.push(sha256(op.decodeLogPage(store.read(op.encodeReadLog(i, 1))).entries[0]));
  }
  return contents;
}

Deno.test("an export that writes overlap gives the store as it was at its last revision", () => {
  const key = fc.constantFrom("a", "é\n", "\ufeff", "\ufffd", Uint8Array.of(255), "z");
  const value = fc.constantFrom("", " 1\r", Uint8Array.of(0, 200), "x".repeat(600));
  const options = fc.constantFrom({}, { tag: 3 }, { ttlMs: 5000 });
  const write = fc.oneof(
    fc.record({ delete: key }),
    fc.tuple(key, value, options).map(([put, value, options]) => ({ put, value, ...options })),
  );
  const transaction = fc.record({
    space: fc.constantFrom("", "db"),
    writes: fc.array(write, { maxLength: 3 }),
  });
  const step = fc.tuple(transaction, fc.constantFrom("", "entry", Uint8Array.of(255)));
  fc.assert(
    fc.property(fc.array(step, { minLength: 20, maxLength: 20 }), fc.nat(3), (steps, first) => {
      const store = new TestStore();
      for (const space of ["", "db"]) {
        for (const put of "bcd") {
          store.run(encodeTransaction({ space, writes: [{ put, value: "y".repeat(10) }] }));
        }
      }
      for (const entry of "0123") store.run(op.encodeAppend(entry));
      store.run(op.encodeTrimLog(first));
      const moments = new Map();
      const lines = exported(store, () => {
        const [transaction, entry] = steps.pop() ?? [{}, ""];
        store.run(encodeTransaction(transaction));
        store.run(op.encodeAppend(entry));
        moments.set(store.usage.revision, contentsOf(store));
      });
      assert.deepEqual(contentsOf(imported(lines)), moments.get(JSON.parse(lines.at(-1)).revision));
    }),
    { seed: 1, numRuns: 25 },
  );
});

Deno.test("an import can be repeated, and never drops or displaces an entry of the log", () => {
  const withLog = (entries, first = 0) => {
    const store = new TestStore();
    for (const entry of entries) store.run(op.encodeAppend(entry));
    store.run(op.encodeTrimLog(first));
    return store;
  };
  const source = withLog("abcdefgh", 2);
  source.run(op.encodePut("k", "v"));
  const lines = exported(source);
  const target = new TestStore();
  assert.throws(() => imported(lines.slice(0, 6), target), /stops after 6 lines/);
  assert.equal(target.usage.logLength, 5);
  assert.deepEqual(contentsOf(imported(lines, imported(lines, target))), contentsOf(source));

  for (const other of [withLog("x"), withLog("abcX"), withLog("abc", 3)]) {
    const before = contentsOf(other);
    assert.throws(() => imported(lines, other), { code: "conflict" });
    assert.deepEqual(contentsOf(other), before);
    assert.equal(imported(lines, other, true).usage.keys, 1);
  }
  assert.equal(imported(exported(withLog("abc", 3))).usage.logLength, 3);

  const small = new TestStore({ protocol: "fast", quotaBytes: MIB });
  const tooMuch = exported(withLog([new Uint8Array(600 * KIB), new Uint8Array(600 * KIB), "s"]));
  assert.throws(() => imported(tooMuch, small), /raise quotaBytes/);
  small.configure({ quotaBytes: 2 * MIB });
  assert.equal(imported(tooMuch, small).usage.logLength, 3);
});

Deno.test("each mistake in an export is refused with its line", () => {
  for (
    const [lines, message] of [
      [[], /stops after 0 lines/],
      [['{"key":"k","text":"v"}'], /^line 1: .*swle export/],
      [['{"format":"swle-export","version":2,"new":1}'], /version 2.*upgrade/],
      [[HEADER, "", '{"key":"k","text":"v"'], /^line 3: .*not a JSON object/],
      [[HEADER, '{"key":"k","value":"v"}'], /no field "value"/],
      [[HEADER, '{"key":"k","text":"v","base64":""}'], /one of "text" and "base64"/],
      [[HEADER, '{"key":"k","text":5}'], /"text" must be a string/],
      [[HEADER, '{"key":"k","text":"\\ud800"}'], /whole characters/],
      [[HEADER, '{"key":"k","base64":"!"}'], /not base64/],
      [[HEADER, '{"key":"k","text":"","tag":256}'], /255/],
      [[HEADER, '{"key":"k","text":"","deleted":false}'], /no field "deleted"/],
      [[HEADER, '{"key":"","text":""}'], /key is empty/],
      [[HEADER, '{"index":1,"text":""}'], /"index" must be 0/],
      [[HEADER, END, HEADER], /^line 3: .*ended already/],
    ]
  ) assert.throws(() => imported(lines), { code: "invalid", message });
});
