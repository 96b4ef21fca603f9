import assert from "node:assert/strict";
import { checkHistory } from "../../../bench/chaos/check.ts";

/** "a1" is key a with value a1 at version 1, and "a-" is its absence. */
const entry = (word) => ({ key: word[0], value: word[1] === "-" ? null : word, version: word[1] });
const words = (text) => text.split(" ").filter(Boolean).map(entry);
const operation = (call, startMs, endMs, result) => ({
  client: "c",
  call: { prefix: "", ...call },
  startMs,
  answer: endMs === undefined ? undefined : { endMs, result },
});

function write(writes, startMs, endMs?, { given = "", commits = true } = {}) {
  const checks = words(given).map((seen) => ({
    key: seen.key,
    seen: seen.value ? seen : undefined,
  }));
  return operation({ type: "transact", checks, writes: words(writes) }, startMs, endMs, commits);
}
const list = (entries, startMs, endMs, options = {}) =>
  operation({ type: "list", ...options }, startMs, endMs, words(entries));
const watch = (events, startMs, endMs, atMs = 99) =>
  operation({ type: "watch" }, startMs, endMs, words(events).map((one) => ({ ...one, atMs })));

const THREE = [write("a1 b1", 2, 3), write("a- b2", 4, 5), write("a3", 6, 7)];

// deno-fmt-ignore
const GOOD = {
  "a list on either side of a transaction": [write("a1 b1", 0, 9), list("", 1, 2), list("a1 b1", 3, 4)],
  "a list from the end": [write("a1 b1 c1", 0, 1), list("c1 b1", 2, 3, { reverse: true, limit: 2 })],
  "one winner of a race": [write("a1", 0, 3, { given: "a-", commits: false }), write("a2", 1, 2, { given: "a-" })],
  "a watch of everything": [watch("a1 b1 a- b2 a3", 0, 1), ...THREE],
  "a watch that opens late and ends inside a transaction": [watch("a-", 3, 6), ...THREE],
  "no event for deleting what is absent": [watch("b1", 0, 1), write("a- b1", 2, 3)],
  "events of a transaction of unknown outcome": [watch("a1 a-", 0, 1), write("a1", 2, 3), write("a- b2", 4)],
};

// deno-fmt-ignore
const BAD = {
  "a torn transaction": [/group explains.*"list"/, write("a1 b1", 0, 9), list("a1", 1, 2)],
  "a torn transaction of unknown outcome": [/"list"/, write("a1 b1", 0, 1), write("a2 b2", 2), list("a2 b1", 3, 4)],
  "a transaction that a watch sees torn": [/no order/, watch("a1 c2 b1", 0, 1), write("a1 b1", 2, 9), write("c2", 2, 9)],
  "a refused transaction that wrote": [/"list"/, write("a1", 0, 1, { given: "b1", commits: false }), list("a1", 2, 3)],
  "a transaction refused without cause": [/"transact"/, write("a1", 0, 1, { given: "a-", commits: false })],
  "two winners of a race": [/"transact"/, write("a1", 0, 1), write("a2", 2, 5, { given: "a1" }), write("a3", 3, 4, { given: "a1" })],
  "write skew": [/"transact"/, write("a1", 0, 3, { given: "b-" }), write("b2", 1, 2, { given: "a-" })],
  "a stale list": [/"list"/, ...THREE, list("b2", 8, 9)],
  "a list that hides a key": [/"list"/, ...THREE, list("a3", 8, 9)],
  "a list out of order": [/"list"/, ...THREE, list("b2 a3", 8, 9)],
  "a list that is behind an event": [/"list"/, watch("a1", 0, 1, 3), write("a1", 2), list("", 4, 5)],
  "a missed event": [/no order/, watch("a1 b1 a- a3", 0, 1), ...THREE],
  "a missed deletion": [/no order/, watch("a1 b1 b2 a3", 0, 1), ...THREE],
  "a missed first event": [/no order/, watch("a- b2 a3", 0, 1), ...THREE],
  "an event from before the watch": [/no order/, watch("a- b2 a3", 5.5, 6), ...THREE],
  "reordered events": [/no order/, watch("a1 b1 a3 a- b2", 0, 1), ...THREE],
  "two watches that differ on the order": [/no order/, watch("a1 b2", 0, 1), watch("b2 a1", 0, 1), write("a1", 2, 9), write("b2", 2, 9)],
  "a repeated event": [/the event.*"a3"/, watch("a1 b1 a- b2 a3 a3", 0, 1), ...THREE],
  "an invented event": [/the event.*"c9"/, watch("a1 b1 a- b2 a3 c9", 0, 1), ...THREE],
  "an event of a refused transaction": [/the event/, watch("a1", 0, 1), write("a1", 2, 3, { given: "b1", commits: false })],
  "an event before its write was sent": [/before its write/, watch("a1", 0, 1, 2), write("a1", 3, 4)],
  "a version that outlives its value": [/version 1 of a/, write("a1", 0, 1), list("a1", 2, 3), write("a11", 4, 5), list("a11", 6, 7)],
};

Deno.test("the checker accepts sound transactions, lists and watches", () => {
  for (const [name, history] of Object.entries(GOOD)) {
    assert.deepEqual(checkHistory(history), [], name);
  }
});

for (const [name, [finding, ...history]] of Object.entries(BAD)) {
  Deno.test(`the checker rejects ${name}`, () => {
    assert.match(checkHistory(history).join(), finding);
  });
}
