// Replicas that start a few seconds apart, on the simulator's clock.

import assert from "node:assert/strict";
import { advance, eventsOf, kill, load, revive, scenario } from "../../sim/scenarios/script.ts";
import { seeds, settle } from "../../sim/scenarios/script.ts";

/** Starts all within five seconds, in any order. Work arrives at some moment among the starts. */
function stagger(world) {
  const { random, replicas } = world;
  const waiting = [...replicas];
  const workAfter = Math.floor(random.between(0, replicas.length - 1));
  let clients;
  for (let started = 0; waiting.length > 0; started++) {
    const [replica] = waiting.splice(Math.floor(random.between(0, waiting.length)), 1);
    revive(world, replica.id);
    for (const other of replicas) if (!other.isRunning) replica.node.link(other.id, false, "down");
    if (started === workAfter) clients = load(world, { targets: [replica], inflight: 1 });
    // Once a quorum commits, virtual time is dear.
    const { height } = world;
    world.runUntil(() => world.height > height + 40, random.between(0, 2500));
  }
  advance(world, 30);
  settle(world, clients);
}

function assertNobodyBlamed(world, sinceMs) {
  for (const replica of world.replicas) {
    const blame = eventsOf(replica, "score", sinceMs)
      .filter(({ rule }) => rule === "R2" || rule === "probation");
    const who = `seed ${world.options.seed}, replica ${replica.id}`;
    assert.deepEqual([...blame, ...replica.election.report().excluded], [], who);
  }
}

const STARTS = [...seeds(10, { starts: false }), ...seeds(2, { starts: false, replicas: 7 })];

scenario("replicas that start seconds apart blame nobody, at a restart too", STARTS, (world) => {
  stagger(world);
  assertNobodyBlamed(world, 0);
  for (const replica of world.replicas) replica.crash();
  world.run(1000);
  const sinceMs = world.nowMs;
  stagger(world);
  assertNobodyBlamed(world, sinceMs);
});

scenario("a leader that has started and stalls gets its strike", { faulty: [1] }, (world) => {
  world.network.intercept(({ from, message }) =>
    from === 1 && message?.type === "proposal" ? "drop" : undefined
  );
  load(world, { targets: world.correct });
  advance(world, 2);
  const [{ view, replica }] = eventsOf(world.replicas[0], "score")
    .filter(({ rule }) => rule === "probation");
  assert.deepEqual([view, replica], [2, 1]);
});

scenario("so does one that dies just after it has started", {}, (world) => {
  load(world, { targets: [world.replicas[0]] });
  advance(world, 1);
  kill(world, 3);
  advance(world, 10);
  assert.equal(world.replicas[0].election.report().excluded[0].strikes, 1);
});
