// A faulty leader shows one replica a block, and then offers it a large request of that block.

import assert from "node:assert/strict";
import { Pool } from "../../../core/hotstuff/requests/pool.ts";
import { encodePut } from "../../../core/store/operations.ts";
import { encodeBody } from "../../../core/wire/block.ts";
import { Accomplice } from "../../../sim/faults/accomplice.ts";
import { scenario, until } from "./script.ts";

const VICTIM = 2;
const OPTIONS = { faulty: [3], election: "round-robin", blockBatches: 8 };

/** Returns once the victim holds a block of these requests. The leader never sends one by itself. */
function showBlock(world, self, requests) {
  let block;
  self.replica.conduct = {
    withholds(_, message) {
      if (message.type !== "proposal") return false;
      if (block) return true;
      block = self.blockOn(message.high, message, requests);
      self.send([VICTIM], self.propose(message, block.header, requests.map((it) => it.digest)));
      return true;
    },
    ignores(from, { type, hash }) {
      if (type !== "get-block" || hash !== block?.header.hash) return type === "get-request";
      self.send([from], { type: "block", header: block.header, body: encodeBody(requests) });
      return true;
    },
  };
  for (let i = 0; i < 8 && !block; i++) {
    world.submit(3, self.junk(10));
    world.run(100);
  }
  until(world, "the block", () => world.replicas[VICTIM].disk.store.pendingBlocks().length > 0);
}

/** Returns what enters a pool because of the offer. */
function offer(world, self, requests) {
  const added = [];
  const { add } = Pool.prototype;
  Pool.prototype.add = function (request, origin) {
    added.push(request);
    return add.call(this, request, origin);
  };
  try {
    const offers = requests.map(({ digest, bytes }) => ({ digest, sizeBytes: bytes.length }));
    self.send([VICTIM], { type: "offer", offers: offers.map((it) => ({ ...it, spread: false })) });
    world.run(20);
  } finally {
    Pool.prototype.add = add;
  }
  return added;
}

scenario("a request from a held block keeps no more of the block in memory", OPTIONS, (world) => {
  const self = new Accomplice(world, world.replicas[3], 0);
  const request = self.junk(70_000);
  showBlock(world, self, [request, self.junk(2e6)]);
  const sizes = offer(world, self, [request]).map(({ bytes }) => bytes.buffer.byteLength);
  assert.deepEqual(sizes, [request.bytes.length]);
});

scenario("a request from a held block must fit a batch", { ...OPTIONS, batch: 4 }, (world) => {
  const self = new Accomplice(world, world.replicas[3], 0);
  const request = world.request(Array(20).fill(world.audit.junk(4000)));
  showBlock(world, self, [request]);
  assert.equal(offer(world, self, [request]).length, 0);
});

scenario(
  "a request that f+1 have refused does not return from a held block",
  { ...OPTIONS, runsStore: true, starts: false },
  (world, options) => {
    for (const replica of world.replicas) {
      options.clients = replica.id < VICTIM ? [world.requests.key.publicKey] : [];
      replica.start();
    }
    const self = new Accomplice(world, world.replicas[3], 0);
    const request = world.request([encodePut("k", new Uint8Array(70_000))]);
    showBlock(world, self, [request]);
    for (const audience of [[VICTIM], [0, 1]]) {
      self.give(audience, request);
      world.run(20);
    }
    assert.equal(offer(world, self, []).length, 0);
  },
);
