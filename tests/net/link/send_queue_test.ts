import assert from "node:assert/strict";
import { MAX_MESSAGE_BYTES } from "../../../core/limits.ts";
import * as limits from "../../../net/link/limits.ts";
import { SendQueue } from "../../../net/link/send_queue.ts";

function filled(count, size, up) {
  const queue = new SendQueue();
  for (let i = 0; i < count; i++) queue.push(new Uint8Array(size).fill(i, 0, 1), up);
  return queue;
}
const marks = (messages) => messages.map((message) => message[0]);

Deno.test("a full queue drops new messages while the link is up", () => {
  assert.deepEqual(marks(filled(6, limits.MAX_QUEUE_BYTES / 4, true).take(Infinity)), [0, 1, 2, 3]);
  const most = limits.MAX_QUEUE_MESSAGES;
  assert.equal(filled(most + 5, 1, true).take(Infinity).length, most);
  assert.ok(filled(1, MAX_MESSAGE_BYTES + 1, true).isEmpty);
});

Deno.test("a full queue drops old messages while the link is down", () => {
  assert.deepEqual(marks(filled(6, limits.MAX_BACKLOG_BYTES / 2, false).take(Infinity)), [4, 5]);
});

Deno.test("messages that waited too long for a link are not sent", () => {
  const queue = filled(3, 1, false);
  const laterMs = performance.now() + limits.MAX_BACKLOG_AGE_MS + 1;
  performance.now = () => laterMs;
  try {
    queue.push(Uint8Array.of(9), false);
    assert.deepEqual(marks(queue.take(Infinity)), [9]);
  } finally {
    delete performance.now;
  }
});

Deno.test("a write takes what fits, and a big message alone", () => {
  const queue = filled(4, 10, true);
  assert.deepEqual([25, 5, 25].map((room) => marks(queue.take(room))), [[0, 1], [2], [3]]);
});
