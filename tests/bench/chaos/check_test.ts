import assert from "node:assert/strict";
import * as fc from "fast-check";
import { checkHistory } from "../../../bench/chaos/check.ts";
import type { Call, KeyCall, Operation, Result } from "../../../bench/chaos/history.ts";

const put = (value: string): Call => ({ type: "put", key: "k", value });
const get: Call = { type: "get", key: "k" };
const remove: Call = { type: "delete", key: "k" };
const add = (by = 1): Call => ({ type: "increment", key: "k", by });
const append = (entry: string): Call => ({ type: "append", entry });
const read: Call = { type: "read-log", from: 0 };
const page = (...entries: string[]) => ({ entries, length: entries.length });

/** Without an end, the outcome is unknown. */
type Line = [call: Call, startMs: number, endMs?: number, result?: Result];

function historyOf(lines: Line[]): Operation[] {
  return lines.map(([call, startMs, endMs, result = null]) => ({
    client: "c",
    call,
    startMs,
    answer: endMs === undefined ? undefined : { endMs, result },
  }));
}

// deno-fmt-ignore
const GOOD: Record<string, Line[]> = {
  "overlapping puts in either order": [[put("1"), 0, 5], [put("2"), 1, 4], [get, 6, 7, "1"]],
  "an unknown write that never ran": [[put("1"), 0], [get, 5, 6, null]],
  "an unknown write that ran late": [[put("1"), 0], [put("2"), 1, 2], [get, 3, 4, "2"], [get, 8, 9, "1"]],
  "a delete that restarts a counter": [[add(), 0, 1, 1], [remove, 2, 3, true], [add(), 4, 5, 1]],
  "unknown appends that ran late or never": [[append("a"), 0], [append("b"), 1], [append("c"), 2, 3, 0], [read, 4, 5, page("c", "a")]],
};

// deno-fmt-ignore
const BAD: Record<string, [RegExp, ...Line[]]> = {
  "a stale read": [/no order.*"get"/, [put("1"), 0, 1], [put("2"), 2, 3], [get, 4, 5, "1"]],
  "a read that goes back in time": [/no order/, [put("1"), 0, 9], [get, 1, 2, "1"], [get, 3, 4, null]],
  "a lost put": [/no order/, [put("1"), 0, 1], [get, 2, 3, null]],
  "a lost delete": [/no order/, [put("1"), 0, 1], [remove, 2, 3, true], [get, 4, 5, "1"]],
  "a lost increment": [/no order/, [add(), 0, 3, 1], [add(), 1, 2, 1]],
  "a repeated increment": [/no order/, [add(), 0, 1, 1], [get, 2, 3, "2"]],
  "an unknown increment that ran twice": [/no order/, [add(), 0], [get, 2, 3, "2"]],
  "an unknown write seen before it was sent": [/no order/, [get, 0, 1, "1"], [put("1"), 2]],
  "an unknown write seen and then gone": [/no order/, [put("1"), 0], [get, 1, 2, "1"], [get, 3, 4, null]],
  "a lost append": [/lost/, [append("a"), 0, 1, 0], [read, 2, 3, page()]],
  "two appends at one index": [/lost/, [append("a"), 0, 1, 0], [append("b"), 0, 1, 0], [read, 2, 3, page("a", "b")]],
  "a repeated append": [/repeated/, [append("a"), 0, 1, 0], [read, 2, 3, page("a", "a")]],
  "an invented entry": [/nobody/, [read, 2, 3, page("a")]],
  "a replaced entry": [/replaced/, [append("a"), 0], [append("b"), 0], [read, 1, 2, page("a")], [read, 3, 4, page("b")]],
  "appends out of order": [/before the earlier/, [append("a"), 0, 1, 1], [append("b"), 2, 3, 0], [read, 4, 5, page("b", "a")]],
  "a stale read of the log": [/before the earlier/, [append("a"), 0, 1, 0], [read, 2, 3, page()], [read, 4, 5, page("a")]],
  "an empty page of a log with entries": [/does not fit/, [read, 0, 1, { entries: [], length: 1 }]],
  "a log that was not read to its end": [/never read/, [append("a"), 0], [read, 1, 2, { entries: ["a"], length: 2 }]],
};

for (const [name, lines] of Object.entries(GOOD)) {
  Deno.test(`the checker accepts ${name}`, () => {
    assert.deepEqual(checkHistory(historyOf(lines)), []);
  });
}

for (const [name, [finding, ...lines]] of Object.entries(BAD)) {
  Deno.test(`the checker rejects ${name}`, () => {
    assert.match(checkHistory(historyOf(lines)).join(), finding);
  });
}

/** The definition of linearizability, with no shortcut. */
function hasOrder(rest: Operation<KeyCall>[], value: number | null): boolean {
  return rest.every(({ answer }) => !answer) || rest.some((first) => {
    if (rest.some(({ answer }) => answer && answer.endMs < first.startMs)) return false;
    const { call, answer } = first;
    const sum = (value ?? 0) + 1;
    const [after, result] = {
      put: [1, null] as const,
      get: [value, value?.toString() ?? null] as const,
      delete: [null, value !== null] as const,
      increment: [sum, sum] as const,
    }[call.type];
    return (!answer || answer.result === result) &&
      hasOrder(rest.filter((other) => other !== first), after);
  });
}

Deno.test("the checker agrees with trying every order", () => {
  const outcomes: [Call, Result][] = [
    [put("1"), null],
    ...[null, "1", "2"].map((value): [Call, Result] => [get, value]),
    ...[true, false].map((found): [Call, Result] => [remove, found]),
    ...[1, 2].map((sum): [Call, Result] => [add(), sum]),
  ];
  const line = fc.tuple(fc.constantFrom(...outcomes), fc.nat(8), fc.option(fc.nat(4)))
    .map(([[call, result], at, ms]): Line => [call, at, ms === null ? undefined : at + ms, result]);
  const verdicts = new Set<boolean>();
  const agrees = fc.property(fc.array(line, { minLength: 3, maxLength: 7 }), (lines) => {
    const history = historyOf(lines);
    const expected = hasOrder(history as Operation<KeyCall>[], null);
    verdicts.add(expected);
    assert.equal(checkHistory(history).length === 0, expected);
  });
  fc.assert(agrees, { seed: 1, numRuns: 3000 });
  assert.equal(verdicts.size, 2);
});
