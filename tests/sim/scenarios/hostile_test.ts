// One faulty member, on a network that loses nothing.

import assert from "node:assert/strict";
import { POINTS_PER_TICK, TIMES_PER_TICK } from "../../../core/hotstuff/tolerance.ts";
import { KIB, MAX_BATCH, MIB } from "../../../core/limits.ts";
import { makeHeader, payloadHash } from "../../../core/wire/block.ts";
import { makeCertificate } from "../../../core/wire/certificate.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { Accomplice } from "../../../sim/faults/accomplice.ts";
import { forgeCertificate } from "../../../sim/faults/lies.ts";
import { RogueRound } from "../../../sim/faults/rogue_round.ts";
import { advance, bytesSent, commit, eventsOf, failedLeaders, load } from "./script.ts";
import { scenario, settle, TIMEOUT_MS, until } from "./script.ts";

const FAULTY = { faulty: [3] };
const accomplice = (world, id = 3) => new Accomplice(world, world.replicas[id], 0);
const prepareOf = ({ view, height, hash }) => ({ kind: Kind.prepare, view, height, block: hash });

/** The proposal with other requests, signed anew. */
function renamed(self, proposal, digests) {
  const header = makeHeader({ ...proposal.header, payload: payloadHash(digests) });
  return { ...proposal, header, digests, signature: self.vote(prepareOf(header)).signature };
}

scenario(
  "a block that names one request thousands of times is neither kept nor served",
  [{ ...FAULTY, blockBatches: 8 }, { ...FAULTY, batch: MAX_BATCH }],
  (world) => {
    const self = accomplice(world);
    const large = self.junk(2 * MIB);
    self.replica.conduct = {
      withholds(to, message) {
        if (message.type !== "proposal") return false;
        const lie = renamed(self, message, Array(MAX_BATCH).fill(large.digest));
        self.give([to], large);
        self.send([to], lie);
        self.send([to], { type: "get-block", height: lie.header.height, hash: lie.header.hash });
        return true;
      },
    };
    const sent = bytesSent(world, ({ to }) => to === 3);
    load(world);
    until(world, "the lie", () => eventsOf(world.replicas[0], "rejected").length > 0);
    world.run(100);
    assert.ok(world.correct.every(({ node }) => node.heldBytes < 3 * MIB));
    assert.ok(sent() < MIB);
    advance(world, 10);
  },
);

scenario("a block that got a vote outlives a second proposal and restarts", FAULTY, (world) => {
  const self = accomplice(world);
  const votes = [];
  let first;
  self.replica.conduct = {
    withholds(_, message) {
      if (message.type === "proposal") first = message;
      return message.type === "request" || message.type === "timeout";
    },
    ignores: (_, { type, vote }) => type === "vote" && votes.push(vote) > 0,
  };
  for (let view = 1; view < 4; view++) commit(world, 0);
  world.submit(3);
  until(world, "the votes", () => votes.length === 3);
  const own = self.vote(prepareOf(first.header));
  const secret = makeCertificate(own, [own, ...votes.slice(1)]);
  for (const replica of [...world.correct, ...world.correct]) {
    replica.restart();
    self.send([replica.id], renamed(self, first, []));
    world.run(200);
  }
  self.send(self.peers, { type: "certificate", certificate: secret });
  self.replica.crash();
  world.run(10);
  commit(world, 0);
  assert.equal(world.replicas[0].commits[3].hash, first.header.hash);
});

scenario(
  "a peer that says pruned, and offers a true snapshot, holds up no fetch",
  { ...FAULTY, snapshotBlocks: 5 },
  (world) => {
    const self = accomplice(world);
    self.replica.conduct = {
      ignores: (_, { type }) => type === "get-block" || type === "get-chunk",
      withholds(to, { type }) {
        if (type !== "proposal" || to !== 2) return false;
        world.scheduler.after(85, () => self.send([2], { type: "pruned" }));
        return true;
      },
    };
    const asked = bytesSent(world, ({ message }) => message.type === "get-manifests");
    const clients = load(world, { targets: world.replicas.slice(0, 2) });
    advance(world, 100);
    settle(world, clients);
    assert.deepEqual([asked(), failedLeaders(world.replicas[0])], [0, []]);
  },
);

scenario(
  "a replica catches up at the pace of its best peer, past one that drips the truth",
  [0.05, 0.2, 0.45].flatMap((share) => [
    { ...FAULTY, share },
    { ...FAULTY, share, snapshotBlocks: 50, retainBlocks: 50 },
  ]),
  (world, { share }) => {
    const self = accomplice(world);
    const late = world.replicas[2];
    let dripped = 0;
    self.replica.conduct = {
      ignores: (_, { type }) => type === "part" || type === "ack",
      withholds(to, message) {
        if (message.type !== "chain" && message.type !== "chunk") return message.type === "part";
        const slice = message.entries
          ? { ...message, entries: message.entries.slice(0, 1) }
          : message;
        world.scheduler.after(share * TIMEOUT_MS, () => self.send([to], slice));
        return ++dripped > 0;
      },
    };
    late.crash();
    const clients = load(world, { operations: 100, operationBytes: 128 });
    advance(world, 300);
    late.start();
    self.send([2], { type: "certificate", certificate: self.replica.disk.store.header(290).proof });
    until(world, "it catch up", () => late.height >= world.height - 2, TIMEOUT_MS);
    assert.ok(dripped <= 64);
    settle(world, clients);
  },
);

scenario(
  "requests that one leader alone is given cost it no view, at any speed",
  [
    { replicas: 16, faulty: [15], machineMbits: 500, sizes: [2 * MIB, 2 * MIB] },
    { replicas: 16, faulty: [15], sizes: [2 * MIB, 2 * MIB] },
    { ...FAULTY, linkMbits: 5, sizes: [2 * MIB, 2 * MIB] },
    { ...FAULTY, linkMbits: 5, blockBatches: 8, sizes: Array(32).fill(60 * KIB) },
  ],
  (world, { faulty: [id], sizes }) => {
    const self = accomplice(world, id);
    const { size } = world.committee;
    let slowestMs = 0;
    load(world, { onAnswer: (_, ms) => slowestMs = Math.max(slowestMs, ms) });
    advance(world, size);
    const sent = bytesSent(world, ({ from }) => from === id - 1);
    for (const bytes of sizes) self.give([id - 1], self.junk(bytes));
    advance(world, 3 * size);
    assert.deepEqual(failedLeaders(world.replicas[0]), []);
    assert.ok(slowestMs < TIMEOUT_MS / 2, `a request took ${slowestMs} ms`);
    assert.ok(sent() < 1.2 * (size - 1) * sizes.reduce((a, b) => a + b));
  },
);

scenario(
  "a large block that a bare quorum holds costs the next leaders no view on slow links",
  { ...FAULTY, linkMbits: 5 },
  (world) => {
    const self = accomplice(world);
    let round;
    self.replica.conduct = {
      ignores: (_, { type, vote }) => type === "vote" && (round?.onVote(vote), true),
      withholds(_, message) {
        if (message.type !== "proposal" || round) {
          return Boolean(round) && message.type !== "heartbeat";
        }
        const requests = [self.junk(2 * MIB), self.junk(2 * MIB)];
        const { header } = renamed(self, message, requests.map(({ digest }) => digest));
        for (const request of requests) self.give([1, 2], request);
        const decide = (certificate) => self.send(self.peers, { type: "certificate", certificate });
        round = new RogueRound(self, message, { header, requests }, message.high, [1, 2], decide);
        return true;
      },
    };
    const fetched = bytesSent(world, ({ to }) => to === 0);
    load(world);
    advance(world, 7);
    assert.ok(round.decision && world.nowMs > 4 * TIMEOUT_MS);
    assert.deepEqual(failedLeaders(world.replicas[1]), []);
    assert.ok(fetched() < 1.2 * 4 * MIB);
  },
);

scenario(
  "junk that fills every pool delays honest requests by a few views",
  [{ ...FAULTY, blockBatches: 8 }, FAULTY],
  (world) => {
    const self = accomplice(world);
    for (const peer of self.peers) {
      for (let i = 0; i < 128; i++) self.give([peer], self.junk(0, 400));
    }
    world.run(20);
    const waits = [];
    load(world, { inflight: 1, onAnswer: (_request, _ms, views) => waits.push(views) });
    until(world, "the answers", () => waits.length === 5);
    assert.ok(world.replicas[0].status().pendingRequests > 50);
    assert.ok(Math.max(...waits) <= 5, `they waited ${waits} views`);
  },
);

scenario(
  "a member's forgeries and questions cost a bounded amount in each tick",
  FAULTY,
  (world) => {
    const self = accomplice(world);
    commit(world, 0);
    const replies = [];
    world.network.intercept(({ from, to, message }) =>
      void (!from && to === 3 && replies.push(message))
    );
    const certificate = forgeCertificate(self, {
      ...prepareOf({ view: 9, height: 9 }),
      block: "ab".repeat(32),
    });
    for (let i = 0; i < 2000; i++) self.send([0], { type: "probe", nonce: i });
    for (let i = 0; i < 2000; i++) self.send([0], { type: "get-manifests" });
    for (let i = 0; i < 2000; i++) self.send([0], { type: "certificate", certificate });
    world.run(50);
    assert.equal(replies.filter(({ type }) => type === "standing").length, TIMES_PER_TICK);
    assert.ok(replies.filter(({ type }) => type === "manifests").length < 10);
    const rejected = eventsOf(world.replicas[0], "rejected").length;
    assert.ok(rejected > 0 && rejected <= POINTS_PER_TICK);
    world.run(TIMEOUT_MS);
    assert.equal(world.replicas[0].status().peers.at(-1).state, "up");
  },
);

scenario(
  "a leader gains no time by the first part of a large block",
  { faulty: [0], linkMbits: 5 },
  (world) => {
    const self = accomplice(world, 0);
    const part = { type: "part", mark: 0, lane: 0, transfer: 1, totalBytes: 4 * MIB, offset: 0 };
    self.replica.conduct = {
      withholds(to, message) {
        if (message.type !== "proposal") return false;
        self.send([to], renamed(self, message, ["ab".repeat(32)]));
        return true;
      },
      ignores(from, { type }) {
        if (type === "get-block") self.send([from], { ...part, bytes: new Uint8Array(4 * KIB) });
        return type === "get-block";
      },
    };
    world.run(10);
    commit(world, 1, undefined, 1.5 * TIMEOUT_MS);
  },
);
