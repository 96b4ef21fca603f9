import assert from "node:assert/strict";
import { appendEntries, entriesOf } from "../../cli/submit/append_lines.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { decodeLogPage, encodeReadLog } from "../../core/store/operations.ts";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";

/** A log in memory. `before` runs ahead of each request, with its number. */
function harness(before: (request: number) => void = () => {}) {
  const machine = new KeyValueMachine();
  const stop = new AbortController();
  let requests = 0;
  const client = {
    async execute(operations: readonly Uint8Array[]) {
      await before(++requests);
      return operations.map((operation) => machine.apply(operation));
    },
  };
  return {
    stop,
    log: () => decodeLogPage(machine.apply(encodeReadLog(0))).entries.map(fromUtf8),
    submit(chunks: (string | Uint8Array)[], skip = 0) {
      const bytes = chunks.map((chunk) => typeof chunk === "string" ? utf8(chunk) : chunk);
      const entries = entriesOf(ReadableStream.from(bytes), { name: "input", skip });
      return appendEntries(client, entries, { batch: 2, skip, signal: stop.signal });
    },
  };
}

Deno.test("a failed submit says where to go on, and going on completes the log", async () => {
  const { submit, log } = harness((request) => {
    if (request === 2) throw new SwleError("unavailable", "no quorum");
  });
  const input = ["a\n\nc\nd\ne"];
  await assert.rejects(
    submit(input),
    /no quorum; 2 lines were committed, and the next 2 may.* 2 or/,
  );
  assert.deepEqual(await submit(input, 2), { lines: 3, firstIndex: 2, lastIndex: 4 });
  assert.deepEqual(log(), ["a", "", "c", "d", "e"]);
  await assert.rejects(submit(input, 6), /only 5 lines/);
});

Deno.test("a bad line in a stream stops it, with the count of what went before", async () => {
  const { submit, log } = harness();
  await assert.rejects(
    submit(["a\nb\nc\n", Uint8Array.of(0xe9, 10), "e\n"]),
    /line 4 is not valid UTF-8.*--encoding.*3 lines were committed; go on with --skip 3$/,
  );
  assert.deepEqual(log(), ["a", "b", "c"]);
});

Deno.test("the largest entry is accepted, and one byte more is not", async () => {
  const { submit } = harness();
  const largest = "é".repeat(2 ** 19);
  assert.equal((await submit([`${largest}\r\n${largest}\n${largest}`])).lines, 3);
  await assert.rejects(submit([`a\n${largest}!\n`]), /line 2 is over 1048576 bytes/);
});

Deno.test("an interrupted submit finishes its request, so that its count is exact", async () => {
  const { submit, log, stop } = harness((request) => request === 2 && stop.abort());
  await assert.rejects(submit(["1\n2\n3\n4\n5\n"]), /interrupted; 4 lines were committed; go on/);
  assert.equal(log().length, 4);
});
