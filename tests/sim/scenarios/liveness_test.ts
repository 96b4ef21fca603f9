import assert from "node:assert/strict";
import { MAX_BACKOFF } from "../../../core/hotstuff/pacemaker.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { advance, commit, eventsOf, failedLeaders, load, scenario, seeds } from "./script.ts";
import { settle, TIMEOUT_MS, until } from "./script.ts";

const DAY_MS = 86_400_000;

// Heartbeats follow the timeout, and a day of them at the default would take long to simulate.
scenario(
  "after a day without a quorum, commits resume within three capped timeouts",
  { timeoutMs: 30_000, keepsEvents: false },
  (world) => {
    commit(world, 0);
    world.network.partition([0, 1], [2, 3]);
    world.submit(0);
    world.submit(2);
    world.run(DAY_MS);
    assert.equal(world.height, 1);
    world.network.heal();
    advance(world, 1, 3 * MAX_BACKOFF * 30_000);
  },
);

scenario("on a network slower than the timeout, back-off lets views commit", {}, (world) => {
  const stop = world.network.intercept(() => ({ delayMs: 0.4 * TIMEOUT_MS }));
  world.submit(0);
  advance(world, 1);
  stop();
  commit(world, 0);
  // The commit has reset the back-off.
  world.network.intercept(({ message }) => message.type === "proposal" ? "drop" : undefined);
  world.run(10 * TIMEOUT_MS);
  const startMs = world.nowMs;
  world.submit(0);
  until(
    world,
    "a timeout",
    () => failedLeaders(world.replicas[0], startMs).length > 0,
    1.1 * TIMEOUT_MS,
  );
});

scenario(
  "views converge when starts are staggered and clocks run at different speeds",
  seeds(5, { starts: false }),
  (world) => {
    const clients = load(world);
    for (const [id, rate] of [0.6, 1.7, 1, 1.3].entries()) {
      world.replicas[id].clockRate = rate;
      world.replicas[id].start();
      world.runUntil(() => world.height > 20 * id, world.random.between(0, 20_000));
    }
    advance(world, 50, 10 * TIMEOUT_MS);
    settle(world, clients);
    assert.equal(new Set(world.replicas.map(({ view }) => view)).size, 1);
  },
);

scenario("commits continue when every message is delivered twice", seeds(3), (world) => {
  world.network.weather = { duplication: 1, reordering: 0.3, reorderMs: 3 };
  const clients = load(world);
  advance(world, 100);
  settle(world, clients);
  assert.deepEqual(failedLeaders(world.replicas[0]), []);
});

scenario(
  "a million votes for future views are not kept, and commits continue",
  { faulty: [3], keepsEvents: false },
  (world) => {
    const clients = load(world);
    const vote = { height: 1, block: "ab".repeat(32), signer: 3, ballot: new Uint8Array() };
    const signature = new Uint8Array(64);
    let rejected = 0;
    world.subscribe((_, { reason }) => rejected += reason === "future-view" ? 1 : 0);
    for (let view = 1_000_000; view < 2_000_000; view++) {
      const [type, kind] = view % 2 ? ["vote", Kind.commit] : ["timeout", Kind.timeout];
      world.inject(3, 0, { type, vote: { ...vote, kind, view, signature } });
      if (view % 1000 === 0) world.run(1);
    }
    settle(world, clients);
    assert.equal(rejected, 1_000_000);
    assert.ok(world.height > 50 && world.view <= world.height + 1);
  },
);

scenario("six replicas split three and three commit on neither side", { replicas: 6 }, (world) => {
  world.network.partition([0, 1, 2], [3, 4, 5]);
  const clients = load(world, { inflight: 6 });
  world.run(60_000);
  assert.equal(world.height, 0);
  world.network.heal();
  settle(world, clients);
  assert.equal(clients.answered, 6);
});

scenario(
  "clusters of any size commit",
  [5, 7, 10, 31, 100].map((replicas) => ({ replicas })),
  (world) => {
    const { size, maxFaulty } = world.committee;
    for (let i = 1; i <= maxFaulty; i++) world.replicas[size - i].crash();
    for (const address of [0, 1]) assert.equal(commit(world, address).status, "done");
  },
);

scenario(
  "an idle cluster makes no blocks, writes nothing and only exchanges heartbeats",
  {},
  (world) => {
    commit(world, 1);
    world.run(1000);
    const [sinceMs, types] = [world.nowMs, new Set()];
    world.network.intercept(({ message }) => void types.add(message.type));
    world.run(600_000);
    assert.deepEqual([...types], ["heartbeat"]);
    assert.deepEqual(
      world.replicas.flatMap(({ events }) => events.filter(({ atMs }) => atMs > sinceMs)),
      [],
    );
  },
);

scenario(
  "when a decide reaches half the replicas and its leader crashes, the next leader is not blamed",
  [1, 2, 3].flatMap((lucky) => ["swle", "swle-paper"].map((election) => ({ lucky, election }))),
  (world, { lucky }) => {
    const [leader, , observer] = world.replicas;
    const clients = load(world, { targets: world.replicas.slice(1), inflight: 3 });
    world.network.intercept(({ from, to, message }) => {
      const isDecide = message.certificate?.kind === Kind.commit;
      if (from === 0 && (isDecide || leader.view > 1)) {
        return isDecide && to === lucky ? undefined : "drop";
      }
    });
    until(world, "the decide", () => leader.view > 1);
    leader.crash();
    advance(world, 20);
    settle(world, clients);
    assert.equal(eventsOf(observer, "commit")[1].leader, 1);
    assert.deepEqual(failedLeaders(observer).filter((id) => id !== 0), []);
  },
);

scenario("a replica whose disk is full stops voting, says why, and recovers", {}, (world) => {
  const [sick] = world.replicas;
  const clients = load(world, { targets: world.replicas.slice(1) });
  advance(world, 10);
  sick.disk.fault = "the disk is full";
  world.run(100);
  const stop = world.network.intercept(({ from, message }) =>
    assert.ok(from !== 0 || !message.vote)
  );
  advance(world, 100);
  assert.match(sick.status().problem, /the disk is full/);
  assert.throws(() => commit(world, 0), /the disk is full/);
  stop();
  sick.disk.fault = undefined;
  world.replicas[1].crash();
  advance(world, 20);
  settle(world, clients);
  assert.equal(sick.status().problem, undefined);
});

scenario("a new-view message is sent only when the next leader is silent", {}, (world) => {
  let newViews = 0;
  world.network.intercept(({ message }) => void (newViews += message.type === "new-view" ? 1 : 0));
  const clients = load(world);
  advance(world, 20);
  assert.equal(newViews, 0);
  world.network.intercept(({ from, to, message: { certificate } }) =>
    certificate?.kind === Kind.commit && from === 0 && to === 1 ? "drop" : undefined
  );
  advance(world, 20, TIMEOUT_MS / 2);
  assert.ok(newViews > 0);
  settle(world, clients);
});
