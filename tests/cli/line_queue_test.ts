import assert from "node:assert/strict";
import { LineQueue, MAX_WAITING_LINES } from "../../host/log/line_queue.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";

/** A queue whose stream takes three bytes at a time, once `gate` lets it. */
function queueBehind(gate: () => Promise<unknown>) {
  let text = "";
  const write = async (bytes: Uint8Array) => {
    await gate();
    text += fromUtf8(bytes.subarray(0, 3));
    return Math.min(3, bytes.length);
  };
  const queue = new LineQueue({ write }, (dropped) => queue.add(`lost ${dropped}`));
  return { queue, lines: () => text.split("\n").slice(0, -1) };
}

Deno.test("a stalled reader gets the latest lines when it returns, and the count of the rest", async () => {
  const reader = Promise.withResolvers<void>();
  const { queue, lines } = queueBehind(() => reader.promise);
  const all = Array.from({ length: MAX_WAITING_LINES + 8 }, (_, i) => `line ${i}`);
  for (const line of all) queue.add(line);
  assert.equal(queue.dropped, 7);
  reader.resolve();
  await queue.drained();
  assert.deepEqual(lines(), [all[0], ...all.slice(8), "lost 7"]);
});

Deno.test("lines that fail are counted, and told of once the stream works again", async () => {
  let isFull = true;
  const { queue, lines } = queueBehind(() =>
    isFull ? Promise.reject(new Error("no space left")) : Promise.resolve()
  );
  queue.add("one");
  queue.add("two");
  await queue.drained();
  isFull = false;
  for (const line of ["three", "four"]) {
    queue.add(line);
    await queue.drained();
  }
  assert.deepEqual(lines(), ["three", "lost 2", "four"]);
});
