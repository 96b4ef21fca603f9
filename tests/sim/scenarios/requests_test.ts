import assert from "node:assert/strict";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import {
  decodeIncrement,
  encodeGet,
  encodeIncrement,
  encodePut,
} from "../../../core/store/operations.ts";
import { decodeResults } from "../../../core/wire/request_format.ts";
import { MIB } from "../../../core/limits.ts";
import { keyPair } from "../../core/fixtures.ts";
import {
  advance,
  commit,
  eventsOf,
  failedLeaders,
  load,
  scenario,
  settle,
  until,
} from "./script.ts";

scenario(
  "a retry after a restart or a snapshot gets the first answer, and past the record gets expired",
  { snapshotBlocks: 10, retainBlocks: 10, recordRequests: 300 },
  (world) => {
    const [first, , , absent] = world.replicas;
    absent.crash();
    const request = world.request();
    const answer = commit(world, 0, request);
    world.run(100);
    first.restart();
    assert.deepEqual(commit(world, 0, request), answer);

    let clients = load(world);
    advance(world, 100);
    settle(world, clients);
    absent.start();
    settle(world);
    assert.equal(absent.disk.store.block(answer.height), undefined);
    assert.deepEqual(commit(world, 3, request), answer);

    clients = load(world, { inflight: 100 });
    until(world, "the record turn over", () => clients.answered > 1500);
    settle(world, clients);
    assert.deepEqual(commit(world, 1, request), { status: "expired" });
  },
);

scenario("a request that one follower alone holds commits, and nobody is blamed", {}, (world) => {
  let lost = 0;
  world.network.intercept(({ message }) =>
    message.type === "request" && lost++ < 3 ? "drop" : undefined
  );
  assert.equal(commit(world, 2).view, 1);
  assert.deepEqual(failedLeaders(world.replicas[2]), []);
});

scenario("a request that a leader drops commits once under the next", { faulty: [0] }, (world) => {
  world.replicas[0].conduct = { ignores: (_, { type }) => type === "request" };
  const request = world.request();
  const tickets = [1, 2, 3].map((address) => world.submit(address, request));
  until(world, "the answers", () => tickets.every(({ outcome }) => outcome?.view === 2));
  assert.equal(world.audit.executed, 1);
});

scenario(
  "a request lost on its way commits although its replica never leads",
  { faulty: [3] },
  (world) => {
    world.replicas[3].conduct = { withholds: (_, { type }) => type === "proposal" };
    const clients = load(world);
    advance(world, 30);
    const stop = world.network.intercept(({ from }) => from === 3 ? "drop" : undefined);
    const ticket = world.submit(3);
    world.run(5);
    stop();
    until(world, "the commit", () => ticket.outcome?.status === "done", 2000);
    settle(world, clients);
  },
);

scenario(
  "invalid operations and oversized requests get errors, and later ones commit",
  { batch: 5, machine: () => new KeyValueMachine() },
  (world) => {
    const run = (...operations) =>
      decodeResults(commit(world, 1, world.request(operations)).results);
    assert.throws(() => run(...Array(6).fill(encodePut("k", "v"))), /the limit is 5/);
    const results = run(new Uint8Array([255, 1]), encodePut("k", "text"), encodeIncrement("k", 1));
    assert.deepEqual(results.map((result) => result instanceof Error), [true, false, true]);
    assert.equal(decodeIncrement(run(encodeIncrement("n", 1))[0]), 1);
  },
);

scenario(
  "without a quorum callers are refused in time, and a retry runs once",
  { batch: 1 },
  (world) => {
    world.network.partition([0], [1, 2, 3]);
    const tickets = Array.from({ length: 70 }, () => world.submit(0));
    world.run(1);
    assert.equal(tickets.filter(({ outcome }) => outcome?.code === "overloaded").length, 6);
    world.run(14_000);
    assert.equal(tickets.filter(({ outcome }) => outcome.code === "unavailable").length, 64);
    world.network.heal();
    for (const { request } of tickets) assert.equal(commit(world, 1, request).status, "done");
    assert.equal(world.audit.executed, 70);
  },
);

scenario(
  "queued batches share a block, up to its limit",
  { batch: 10, blockBatches: 3 },
  (world) => {
    const clients = load(world, { inflight: 12, operations: 10 });
    advance(world, 20);
    settle(world, clients);
    assert.equal(Math.max(...world.replicas[0].commits.map(({ operations }) => operations)), 30);
  },
);

scenario(
  "a write that half the replicas refuse leaves the pools, and its client is told",
  [100, 100_000].flatMap((size) =>
    [0, 1, 2, 3].map((view) => ({ starts: false, runsStore: true, size, view }))
  ),
  (world, options) => {
    const { publicKey: removed } = world.requests.key;
    const { publicKey: kept } = keyPair(9);
    for (const replica of world.replicas) {
      options.clients = replica.id < 2 ? [kept] : [kept, removed];
      replica.start();
    }
    const read = () => commit(world, 0, world.request([encodeGet("k")]));
    world.run(10);
    for (let view = 0; view < options.view; view++) read();
    const tickets = [];
    for (let i = 0; i < 5; i++) {
      const put = encodePut("k", new Uint8Array(options.size));
      tickets.push(world.submit(2, world.request([put], { signed: true })));
      world.run(2000);
      read();
    }
    world.run(100);
    assert.ok(tickets.every(({ outcome }) => /do not list this client/.test(outcome.message)));
    assert.ok(world.replicas.every((replica) => replica.status().pendingRequests === 0));
    assert.ok(failedLeaders(world.replicas[0]).length <= 1);
  },
);

scenario(
  "a write that one replica refuses while another is down leaves the pools in the end",
  { starts: false, runsStore: true },
  (world, options) => {
    for (const replica of world.replicas.slice(0, 3)) {
      options.clients = replica.id === 0 ? [keyPair(9).publicKey] : [];
      replica.start();
    }
    world.run(10);
    world.submit(1);
    world.run(30_000);
    assert.equal(world.replicas[2].status().pendingRequests, 0);
    assert.equal(commit(world, 0, world.request([encodeGet("k")])).status, "done");
  },
);

scenario(
  "a member that gives a keyed request an old anchor does not expire it for its caller",
  { faulty: [3], runsStore: true, recordRequests: 2 },
  (world) => {
    const put = [encodePut("k2", "v")];
    for (let i = 0; i < 8; i++) commit(world, 0, world.request(put, { key: `filler ${i}` }));
    const stop = world.network.intercept(({ from, message }) =>
      from === 2 && message.type === "request" ? "drop" : undefined
    );
    const ticket = world.submit(2, world.request(put, { key: "mine" }));
    const stale = world.submit(3, world.request(put, { key: "mine", anchor: 0 }));
    until(world, "the stale copy's answer", () => stale.outcome !== undefined);
    stop();
    until(world, "the answer", () => ticket.outcome !== undefined);
    assert.deepEqual([stale.outcome.status, ticket.outcome.status], ["expired", "done"]);
  },
);

scenario(
  "large answers are spread over time, and a small one does not wait for them",
  { runsStore: true, blockBatches: 8 },
  (world) => {
    commit(world, 0, world.request([encodePut("large", new Uint8Array(MIB))]));
    const reads = Array.from(
      { length: 1000 },
      () => world.submit(0, world.request([encodeGet("large")])),
    );
    commit(world, 0, undefined, 100);
    const done = () => reads.filter(({ outcome }) => outcome?.status === "done");
    assert.ok(done().length < 20);
    world.run(5000);
    assert.ok(done().length > 500);
    assert.equal(done().at(-1).outcome.results.length, MIB + 6);
    assert.ok(
      reads.every(({ outcome }) => outcome.status || /ask for it again/.test(outcome.message)),
    );
  },
);

scenario(
  "writes that one replica alone refuses cost it no view, and its peers no hearing",
  { starts: false, runsStore: true, blockBatches: 8 },
  (world, options) => {
    for (const replica of world.replicas) {
      options.clients = replica.id === 0 ? [keyPair(9).publicKey] : [];
      replica.start();
    }
    world.run(10);
    const tickets = Array.from({ length: 600 }, () => world.submit(1));
    until(world, "the answers", () => tickets.at(-1).outcome !== undefined, 1000);
    assert.ok(eventsOf(world.replicas[0], "rejected").length >= 600);
    assert.deepEqual(failedLeaders(world.replicas[1]), []);
  },
);
