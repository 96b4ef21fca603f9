// Links that are slow, lose parts, or lead to an older release.

import assert from "node:assert/strict";
import { MIB } from "../../../core/limits.ts";
import { encodePut } from "../../../core/store/operations.ts";
import { advance, bytesSent, commit, eventsOf, failedLeaders, load } from "./script.ts";
import { scenario, seeds, settle, TIMEOUT_MS, until } from "./script.ts";

const STORE = { runsStore: true, blockBatches: 8 };
const speeds = (options) =>
  [1, 10, 50, 1000].map((linkMbits) => ({ ...STORE, ...options, linkMbits }));
const largePut = (world, i) =>
  world.request([encodePut(`large ${i}`, new Uint8Array(MIB).fill(i))]);
const transferMs = (world, bytes) => bytes / world.network.linkBytesPerMs;

scenario(
  "large values cross each link once, however many replicas are asked",
  speeds(),
  (world) => {
    world.run(10);
    const sent = bytesSent(world);
    const requests = [0, 1, 2, 3].map((i) => largePut(world, i));
    for (const address of [0, 1, 2]) {
      for (const request of requests) world.submit(address, request);
      world.run(transferMs(world, MIB));
    }
    const ran = ({ commits }) => commits.reduce((sum, { operations }) => sum + operations, 0);
    until(world, "the commits", () => world.replicas.every((replica) => ran(replica) === 4));
    assert.ok(sent() < 1.2 * 3 * 4 * MIB, `${sent() / MIB} MiB`);
    assert.deepEqual(failedLeaders(world.replicas[0]), []);
  },
);

scenario("small writes overtake large ones on a slow link", { ...STORE, linkMbits: 5 }, (world) => {
  world.run(10);
  const tickets = [0, 1, 2].map((i) => world.submit(0, largePut(world, i)));
  let slowestMs = 0;
  const onAnswer = (_, ms) => slowestMs = Math.max(slowestMs, ms);
  load(world, { targets: [world.replicas[0]], onAnswer });
  until(world, "the large ones", () => tickets.every(({ outcome }) => outcome?.status === "done"));
  assert.ok(slowestMs < TIMEOUT_MS, `a write took ${slowestMs} ms`);
  assert.deepEqual(failedLeaders(world.replicas[0]), []);
});

scenario(
  "a replica with a new disk is sent its state once",
  [...speeds({ retainBlocks: 1000 }), ...speeds({ snapshotBlocks: 1, retainBlocks: 1 })],
  (world, { retainBlocks }) => {
    const late = world.replicas[3];
    late.wipe();
    world.run(10);
    for (const i of [0, 1, 2, 3]) {
      const { height } = world;
      world.submit(0, largePut(world, i));
      until(
        world,
        "the put",
        () => world.replicas[0].commits.some((it) => it.height > height && it.operations),
      );
    }
    const clients = load(world, { targets: world.replicas.slice(0, 3) });
    if (retainBlocks === 1) advance(world, 1200);
    settle(world, clients);
    const sent = bytesSent(world, ({ to }) => to === 3);
    late.start();
    const limitMs = 2 * TIMEOUT_MS + 2 * transferMs(world, 5 * MIB);
    until(world, "it catch up", () => late.height >= world.height && !late.isRecovering, limitMs);
    const installs = eventsOf(late, "snapshot").filter(({ action }) => action === "installed");
    assert.equal(installs.length, retainBlocks === 1 ? 1 : 0);
    assert.ok(sent() < 1.5 * 4 * MIB, `${sent() / MIB} MiB`);
  },
);

scenario(
  "a large value commits although parts are lost and reordered",
  seeds(4, STORE),
  (world) => {
    world.run(10);
    world.network.weather = { loss: 0.05, duplication: 0.1, reordering: 0.2, reorderMs: 5 };
    assert.equal(commit(world, 1, largePut(world, 1)).status, "done");
  },
);

scenario(
  "a large value commits although a peer never says that it holds it",
  speeds({ faulty: [3] }).slice(1),
  (world) => {
    world.replicas[3].conduct = {
      withholds: (_, { type }) => type === "holding" || type === "vote",
    };
    world.run(10);
    commit(world, 2, largePut(world, 1), TIMEOUT_MS + 4 * transferMs(world, MIB));
    assert.deepEqual(failedLeaders(world.replicas[0]), []);
  },
);

scenario("a peer that knows none of the newer messages is sent whole ones", STORE, (world) => {
  const NEWER = [
    "part",
    "ack",
    "offer",
    "holding",
    "get-request",
    "refused",
    "get-rest",
    "rest",
    "inquiry",
  ];
  const unknown = [];
  world.network.intercept(({ from, to, message }) => {
    if ((from !== 3 && to !== 3) || !NEWER.includes(message.type)) return;
    if (to === 3) unknown.push(message);
    return "drop";
  });
  world.run(10);
  world.replicas[2].crash();
  for (const address of [0, 3]) commit(world, address, largePut(world, address));
  assert.ok(unknown.every(({ type, totalBytes }) => type === "part" && totalBytes === 0));
});

scenario(
  "silence is no absence once the timeout has proved too short",
  { timeoutMs: 100 },
  (world) => {
    // Each link delivers in bursts, with more than a timeout between them.
    world.network.intercept(() => ({ delayMs: 120 - world.nowMs % 120 }));
    world.run(1000);
    assert.equal(commit(world, 0, undefined, 10_000).status, "done");
  },
);

scenario(
  "a large value commits within a few views on a wide network, also after the route grows longer",
  [4, 16].map((replicas) => ({ ...STORE, replicas, extraDelayMs: 10 })),
  (world) => {
    world.run(100);
    commit(world, 3, largePut(world, 0), TIMEOUT_MS);
    world.network.extraDelayMs = 75;
    for (const i of [1, 2]) commit(world, 3, largePut(world, i), 2 * TIMEOUT_MS);
    assert.deepEqual(failedLeaders(world.replicas[0]), []);
  },
);

scenario(
  "a large value commits on slow links although its origin never leads",
  { ...STORE, linkMbits: 10, faulty: [3] },
  (world) => {
    world.replicas[3].conduct = { withholds: (_, { type }) => type === "proposal" };
    world.run(10);
    assert.equal(commit(world, 3, largePut(world, 1), TIMEOUT_MS).view, 1);
  },
);

scenario(
  "a replica that returns as large values spread gets few both in blocks and by themselves",
  seeds(2, { ...STORE, linkMbits: 10 }),
  (world, { seed }) => {
    const late = world.replicas[3];
    late.crash();
    world.run(2 * TIMEOUT_MS);
    for (const i of [0, 1, 2]) world.submit(0, largePut(world, i));
    load(world, { targets: world.replicas.slice(0, 3), inflight: 1, pauseMs: 50 });
    world.run(transferMs(world, (1 + seed * 0.6) * MIB));
    const sent = bytesSent(world, ({ to, message }) => to === 3 && message?.totalBytes > 0);
    late.start();
    world.run(6 * TIMEOUT_MS);
    assert.ok(late.height >= world.height - 2);
    assert.ok(sent() < 1.5 * 3 * MIB, `seed ${seed}: ${sent() / MIB} MiB`);
  },
);
