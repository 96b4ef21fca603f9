import assert from "node:assert/strict";
import { advance, eventsOf, failedLeaders, kill, load, revive, scenario, seeds } from "./script.ts";
import { settle, TIMEOUT_MS, until } from "./script.ts";

const turnsOf = (observer, id, sinceMs) =>
  eventsOf(observer, "commit", sinceMs).filter(({ leader }) => leader === id).length;

scenario("the views of a killed leader are given up at once", seeds(8), (world, { seed }) => {
  const victim = seed % 4;
  const survivors = world.replicas.filter(({ id }) => id !== victim);
  const clients = load(world, { targets: survivors });
  advance(world, 20);
  world.run(world.random.between(0, 40));
  kill(world, victim);
  advance(world, 50, TIMEOUT_MS / 2);
  assert.deepEqual(
    survivors[0].election.report().excluded.map(({ replica, reason }) => [replica, reason]),
    [[victim, "absent"]],
  );
  settle(world, clients);
});

scenario("a replica that comes back regains its turn within two windows", seeds(4), (world) => {
  const [observer] = world.replicas;
  const clients = load(world, { targets: [observer] });
  advance(world, 20);
  kill(world, 2);
  advance(world, 500);
  revive(world, 2);
  until(world, "it catch up", () => world.replicas[2].height >= world.height - 1);
  const sinceMs = world.nowMs;
  advance(world, 24);
  assert.ok(turnsOf(observer, 2, sinceMs) > 0);
  assert.deepEqual(failedLeaders(observer, sinceMs), []);
  settle(world, clients);
});

scenario("one broken link unseats neither of its ends", { replicas: 4 }, (world) => {
  const observer = world.replicas[3];
  world.network.cut(0, 1);
  world.network.cut(1, 0);
  const clients = load(world, { targets: [observer] });
  world.run(2 * TIMEOUT_MS);
  const sinceMs = world.nowMs;
  advance(world, 400);
  assert.deepEqual(failedLeaders(observer), []);
  for (const id of [0, 1]) assert.ok(turnsOf(observer, id, sinceMs) >= 99);
  settle(world, clients);
});

scenario(
  "the slowest replica keeps its turn, and one that flaps loses it",
  { replicas: 7 },
  (world) => {
    const [observer] = world.replicas;
    world.network.intercept(({ from, to }) => from === 5 || to === 5 ? { delayMs: 1 } : undefined);
    const clients = load(world, { targets: [observer] });
    const flap = (times) => {
      for (let i = 0; i < times; i++) {
        advance(world, 30);
        kill(world, 3);
        advance(world, 10);
        revive(world, 3);
      }
    };
    flap(8);
    const sinceMs = world.nowMs;
    flap(14);
    assert.ok(turnsOf(observer, 5, sinceMs) >= 80);
    assert.ok(turnsOf(observer, 3, sinceMs) <= 8, `${turnsOf(observer, 3, sinceMs)} turns`);
    settle(world, clients);
  },
);
