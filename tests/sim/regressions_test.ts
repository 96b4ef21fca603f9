// Each test is a bug that the fuzzer found, cut down to its cause.

import assert from "node:assert/strict";
import { Clients } from "../../sim/load/clients.ts";
import { Operator } from "../../sim/load/operator.ts";
import { Accomplice } from "../../sim/faults/accomplice.ts";
import { RogueRound } from "../../sim/faults/rogue_round.ts";
import { World } from "../../sim/world.ts";
import { genesisHeader, makeHeader, payloadHash } from "../../core/wire/block.ts";
import { encodeReport } from "../../core/hotstuff/rules/fast.ts";
import { encodePut } from "../../core/store/operations.ts";
import { rankOf } from "../../core/wire/kinds.ts";
import { viewSubject } from "../../core/wire/vote.ts";
import { voteIn } from "../../sim/protocol.ts";
import { bytesSent, failedLeaders } from "./scenarios/script.ts";

Deno.test("a proposal that forks from below the head starts no search for its block", () => {
  const world = new World({ faulty: [3] });
  const self = new Accomplice(world, world.replicas[3], 0);
  let round;
  let questions = 0;
  self.replica.conduct = {
    withholds(_, message) {
      if (message.type !== "proposal" || message.header.view !== 4) return false;
      const parent = genesisHeader(world.committee).hash;
      const requests = [world.request()];
      const payload = payloadHash([requests[0].digest]);
      const header = makeHeader({ ...message.header, height: 1, parent, payload });
      round ??= new RogueRound(
        self,
        message,
        { header, requests },
        undefined,
        self.peers,
        () => {},
      );
      return true;
    },
  };
  world.network.intercept(({ message }) => void (message.type === "get-block" && questions++));
  new Clients(world.start()).start();

  assert.ok(world.runUntil(() => world.view > 5));
  assert.ok(round);
  assert.equal(questions, 0);
  assert.deepEqual(world.violations(), []);
});

Deno.test("a voter that lacks one request of a block is not sent the others again", () => {
  const world = new World({ faulty: [3], blockBatches: 8 }).start();
  const self = new Accomplice(world, world.replicas[3], 0);
  const shared = self.junk(60_000);
  self.give([1, 2], shared);
  self.give([1], self.junk(0));
  world.run(1);
  const sent = bytesSent(world, ({ from, to }) => from === 1 && to === 2);
  world.submit(0);
  assert.ok(world.runUntil(() => world.replicas[2].height === 2));
  assert.equal(world.replicas[2].commits[1].operations, 2);
  assert.ok(sent() < 10_000);
});

Deno.test("a source that wastes each attempt is passed over while snapshots turn over", () => {
  const world = new World({ faulty: [0], snapshotBlocks: 2, retainBlocks: 1 }).start();
  world.replicas[0].conduct = { ignores: (_, { type }) => type === "get-chunk" };
  const late = world.replicas[3];
  late.crash();
  new Clients(world, { targets: [world.replicas[1]] }).start();
  assert.ok(world.runUntil(() => world.height > 50));
  late.start();
  assert.ok(world.runUntil(() => late.height >= world.height - 2, 6000));
});

Deno.test("a peer that is asked for a block cannot keep the question open with other bytes", () => {
  const world = new World({ faulty: [3], linkMbits: 5, election: "round-robin" }).start();
  const self = new Accomplice(world, world.replicas[3], 0);
  const noise = { type: "chunk", bytes: new Uint8Array(1 << 20) };
  self.replica.conduct = {
    withholds: (to, { type }) => to === 2 && type === "proposal",
    ignores(from, { type }) {
      if (type === "get-block") { for (let i = 0; i < 4; i++) self.send([from], noise); }
      return type === "get-block";
    },
  };
  new Clients(world).start();
  assert.ok(world.runUntil(() => world.view > 20));
  assert.deepEqual(failedLeaders(world.replicas[0]), []);
});

Deno.test("a large block that arrives after many more have committed is not fetched again", () => {
  const world = new World({ replicas: 13, linkMbits: 5, timeoutMs: 500, batch: 1 }).start();
  const late = world.replicas[12];
  const targets = [world.replicas[0]];
  let isCut = true;
  let sentBytes = 0;
  world.network.intercept(({ to, bytes, message }) => {
    if (to !== late.address) return;
    if (isCut || message.type === "proposal") return "drop";
    if (message.type === "part" && message.totalBytes > 0) sentBytes += bytes.length;
  });
  late.crash();
  const large = new Clients(world, { targets, operationBytes: 1 << 20 }).start();
  large.stop();
  assert.ok(world.runUntil(() => large.answered === 1));
  assert.ok(world.height <= 4);
  isCut = false;
  late.start();
  assert.ok(world.runUntil(() => sentBytes > 0));
  const { height } = world;
  new Clients(world, { targets }).start();
  assert.ok(world.runUntil(() => late.height > height + 4));
  assert.ok(sentBytes < 1.5 * (1 << 20), `${sentBytes} bytes`);
});

Deno.test("a timeout that reports a block at a false height sets no floor out of reach", () => {
  const world = new World({ protocol: "fast", faulty: [3], election: "round-robin" });
  const self = new Accomplice(world, world.replicas[3], 0);
  self.replica.conduct = {
    withholds(to, message) {
      if (message.type !== "proposal" || to === 0) {
        return "vote" in message || "certificate" in message;
      }
      const honest = voteIn(message);
      const prepare = self.vote({ ...honest, height: honest.height + 1 });
      const report = encodeReport({ high: rankOf(), voted: prepare });
      const timeout = viewSubject(self.kinds.timeout, honest.view);
      const vote = self.vote(timeout, honest.ballot, self.seat, report);
      self.send(self.peers, { type: "timeout", vote, prepare });
      return true;
    },
  };
  // The next leader's own timeout, which reports the block too, is among the first three.
  world.network.intercept(({ to, message }) =>
    to === 0 && message.vote?.signer === 2 ? { delayMs: 20 } : undefined
  );
  new Clients(world.start()).start();
  assert.ok(world.runUntil(() => world.view > 8));
  assert.deepEqual(new Set(failedLeaders(world.replicas[0])), new Set([3]));
});

Deno.test("a wiped member with the current cluster.json fetches the changes ungreeted", () => {
  const world = new World({ protocol: "fast" }).start();
  const application = new Operator(world).apply({ settings: { batch: 5 } });
  assert.ok(world.runUntil(() => application.outcome));
  world.run(1000);
  const wiped = world.replicas[3];
  wiped.wipe();
  wiped.cluster = world.cluster;
  wiped.start();
  assert.ok(world.runUntil(() => !wiped.isRecovering, 10_000));
});

Deno.test("a large request that waits through a change is not pushed by all who hold it", () => {
  const world = new World({ protocol: "fast", linkMbits: 50 }).start();
  world.run(100);
  world.network.intercept(({ epoch, message }) =>
    epoch.number === 0 && message.type === "offer" ? "drop" : undefined
  );
  const request = world.request(world.audit.operations(1, 1 << 20));
  const sent = bytesSent(world, ({ to, message }) => to === 3 && message.totalBytes !== 0);
  const tickets = [0, 1, 2].map((address) => world.submit(address, request));
  new Operator(world).apply({ settings: { batch: 5 } });
  assert.ok(world.runUntil(() => world.epoch.number === 1));
  assert.equal(tickets[0].outcome, undefined);
  assert.ok(world.runUntil(() => tickets[0].outcome));
  assert.ok(sent() < 2 * (1 << 20), `${sent()} bytes`);
});

Deno.test("a recovery that a change cuts short is reported to have ended", () => {
  const world = new World({ protocol: "fast" }).start();
  const wiped = world.replicas[3];
  const targets = world.replicas.slice(0, 3);
  // It learns where the others stand, and nothing after that.
  const stop = world.network.intercept(({ to, message }) => {
    return to === 3 && message.type !== "standing" ? "drop" : undefined;
  });
  wiped.wipe();
  wiped.start();
  world.run(10);
  new Clients(world, { targets }).start();
  assert.ok(world.runUntil(() => world.height > 5));
  new Operator(world).apply({ settings: { batch: 5 } });
  assert.ok(world.runUntil(() => world.epoch.number === 1));
  assert.ok(wiped.isRecovering);
  stop();
  assert.ok(world.runUntil(() => !wiped.isRecovering, 10_000));
});

Deno.test("a large request in a block that was kept through a restart is not fetched again", () => {
  const world = new World({ runsStore: true, linkMbits: 50 }).start();
  const voter = world.replicas[2];
  const stop = world.network.intercept(({ message }) =>
    message.type === "vote" ? "drop" : undefined
  );
  world.run(10);
  const ticket = world.submit(0, world.request([encodePut("large", new Uint8Array(1 << 20))]));
  assert.ok(world.runUntil(() => voter.disk.store.pendingBlocks().length > 0));
  voter.restart({ keepsWrite: true });
  // Parts of no message are padding, by which peers time the link.
  const sent = bytesSent(world, ({ to, message }) => to === 2 && message.totalBytes !== 0);
  world.run(1000);
  stop();
  assert.ok(world.runUntil(() => ticket.outcome?.status === "done" && voter.height > 0));
  assert.ok(sent() < 1 << 19, `${sent()} bytes`);
  assert.deepEqual(world.violations(), []);
});
