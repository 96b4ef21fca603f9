import assert from "node:assert/strict";
import {
  advance,
  commit,
  eventsOf,
  load,
  scenario,
  seeds,
  settle,
  TIMEOUT_MS,
  until,
} from "./script.ts";

const PRUNING = { snapshotBlocks: 20, retainBlocks: 20 };
const installs = (replica) =>
  eventsOf(replica, "snapshot").filter((it) => it.action === "installed");

scenario("a replica paused through 100,000 operations catches up under load", {}, (world) => {
  const sleeper = world.replicas[3];
  const clients = load(world, { operations: 400, targets: world.replicas.slice(0, 3) });
  sleeper.pause();
  until(world, "the operations", () => clients.answered >= 250);
  sleeper.resume();
  world.run(1);
  const deadlineMs = world.nowMs + 2 * TIMEOUT_MS;
  for (; sleeper.height < world.height - 1; world.run(5)) {
    assert.ok(world.nowMs < deadlineMs);
    assert.ok(sleeper.status().pendingRequests <= 3 * 128, "each peer has a quota in its pool");
  }
  settle(world, clients);
});

scenario(
  "a replica that rejoins an idle cluster reaches its height",
  [{}, PRUNING],
  (world, options) => {
    const late = world.replicas[2];
    late.crash();
    const clients = load(world);
    advance(world, 200);
    settle(world, clients);
    const { height } = world;
    late.start();
    until(world, "it catch up", () => late.height === height, TIMEOUT_MS);
    assert.equal(world.height, height);
    assert.equal(installs(late).length, options === PRUNING ? 1 : 0);
  },
);

scenario(
  "a replica joins by snapshot under load, past a peer that answers nothing",
  seeds(4, PRUNING),
  (world, { seed }) => {
    const late = world.replicas[3];
    late.crash();
    const clients = load(world);
    advance(world, 200);
    const answers = /^(block|chain|pruned|chunk)$/;
    world.network.intercept(({ from, message }) =>
      from === seed % 3 && answers.test(message.type) ? "drop" : undefined
    );
    late.start();
    until(world, "it catch up", () => late.height >= world.height - 1, 10 * TIMEOUT_MS);
    assert.ok(installs(late).length > 0);
    settle(world, clients);
  },
);

scenario(
  "a live, a restarted and a snapshot-restored replica hold the same LeaderList",
  { ...PRUNING, replicas: 7 },
  (world) => {
    const [live, restarted, restored] = world.replicas;
    world.replicas[6].crash();
    restored.crash();
    const clients = load(world);
    advance(world, 125);
    settle(world, clients);
    restarted.restart();
    restored.start();
    settle(world);
    world.run(TIMEOUT_MS);
    assert.equal(installs(restored).length, 1);
    const { upcoming } = live.election.report();
    assert.ok(upcoming.some(({ leader, initial }) => leader !== initial));
    for (const other of [restarted, restored]) {
      assert.deepEqual(other.election.report().upcoming, upcoming);
    }
  },
);

scenario(
  "pruning bounds the blocks on disk, and a restart needs no pruned one",
  PRUNING,
  (world) => {
    const [replica] = world.replicas;
    const clients = load(world);
    advance(world, 300);
    settle(world, clients);
    world.run(100);
    const kept = Array.from({ length: 301 }, (_, height) => replica.disk.store.header(height));
    assert.ok(kept.filter(Boolean).length <= 100);
    replica.restart();
    assert.equal(commit(world, 0).status, "done");
  },
);
