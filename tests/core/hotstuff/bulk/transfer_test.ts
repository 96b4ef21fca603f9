import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Inbox, MIN_PART_BYTES } from "../../../../core/hotstuff/bulk/inbox.ts";
import { Transfer } from "../../../../core/hotstuff/bulk/transfer.ts";
import { KIB } from "../../../../core/limits.ts";
import { Random } from "../../../../sim/random.ts";

const messageOf = (length) => Uint8Array.from({ length }, (_, i) => i * 31 + (i >> 8));

Deno.test("a message arrives once and whole, however its parts are cut, lost and reordered", () => {
  fc.assert(
    fc.property(fc.nat(), fc.integer({ min: 40 * KIB, max: 300 * KIB }), (seed, length) => {
      const random = new Random(seed);
      const [transfer, inbox] = [new Transfer(7, "", messageOf(length)), new Inbox()];
      const arrived = [];
      while (!transfer.isDone) {
        const parts = [];
        while (transfer.isReady && parts.length < 4) {
          parts.push({ ...transfer.next(random.integer(MIN_PART_BYTES, 20 * KIB)), lane: 1 });
        }
        const answers = new Map();
        for (const part of random.sample(parts).filter(() => random.chance(0.9))) {
          const { receivedBytes, message } = inbox.take(part);
          if (message) arrived.push(message);
          if (random.chance(0.9)) answers.set(part, receivedBytes);
        }
        for (const part of parts) transfer.onAck(answers.get(part));
      }
      assert.deepEqual(arrived, [messageOf(length)]);
      assert.equal(inbox.heldBytes, 0);
    }),
    { seed: 1 },
  );
});

Deno.test("a peer that claims to get nothing is sent a message only a few times", () => {
  const transfer = new Transfer(7, "", messageOf(100 * KIB));
  let sentBytes = 0;
  for (; !transfer.isDone; transfer.onAck(0)) sentBytes += transfer.next(8 * KIB).bytes.length;
  assert.ok(sentBytes < 5 * 100 * KIB);
});

Deno.test("parts that repeat, overlap or never end keep no more than their message's size", () => {
  const inbox = new Inbox();
  const part = { lane: 1, transfer: 1, totalBytes: 100 * KIB, bytes: messageOf(8 * KIB) };
  for (let offset = 1; offset < 5000; offset++) inbox.take({ ...part, offset });
  assert.ok(inbox.heldBytes > 0 && inbox.heldBytes <= 100 * KIB);
});
