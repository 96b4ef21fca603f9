import assert from "node:assert/strict";
import { Kind } from "../../../core/wire/statement.ts";
import { advance, commit, eventsOf, load, scenario, seeds, settle, until } from "./script.ts";

scenario(
  "replicas killed in different views and restarted in any order lose nothing acknowledged",
  seeds(20),
  (world) => {
    const acknowledged = [];
    const clients = load(world, { onAnswer: (request) => acknowledged.push(request) });
    advance(world, 5);
    const inAnyOrder = () =>
      world.replicas.map((it) => [world.random.between(0, 1), it]).sort(([a], [b]) => a - b);
    for (const [, replica] of inAnyOrder()) {
      world.run(world.random.between(0, 40));
      replica.crash({ keepsWrite: world.random.chance(0.5) });
    }
    const [height, earlier] = [world.height, [...acknowledged]];
    for (const [, replica] of inAnyOrder()) {
      world.run(world.random.between(0, 5000));
      replica.start();
    }
    advance(world, 5);
    settle(world, clients);
    for (const request of earlier) assert.ok(commit(world, 0, request).height <= height);
  },
);

// Replica 1 votes in view 1 and leads view 2. Its first two views take about 20 ms.
scenario(
  "a crash at any point between write, sync and send never leads to a second signature",
  [false, true].flatMap((keepsWrite) =>
    Array.from({ length: 110 }, (_, step) => ({ keepsWrite, step }))
  ),
  (world, { keepsWrite, step }) => {
    const clients = load(world, { targets: [world.replicas[0], world.replicas[2]] });
    world.run(0.2 * step);
    world.replicas[1].restart({ keepsWrite });
    // Other work tempts a restarted leader to propose another block in the same view.
    world.submit(1);
    advance(world, 4);
    settle(world, clients);
  },
);

scenario(
  "with one replica down, another that crashes just after voting restarts and progress resumes",
  [Kind.prepare, Kind.preCommit, Kind.commit].map((kind) => ({ kind })),
  (world, { kind }) => {
    world.replicas[3].crash();
    let hasVoted = false;
    world.network.intercept(({ from, message }) => {
      if (hasVoted || from !== 2 || message.vote?.kind !== kind) return;
      hasVoted = true;
      return "drop";
    });
    const ticket = world.submit(0);
    until(world, "the vote", () => hasVoted);
    world.replicas[2].crash();
    world.run(200);
    world.replicas[2].start();
    until(world, "the commit", () => ticket.outcome?.status === "done", 10_000);
  },
);

scenario(
  "a wiped replica syncs, and votes only in views that it had not reached",
  seeds(10),
  (world) => {
    const wiped = world.replicas[2];
    const clients = load(world);
    advance(world, 10);
    world.run(world.random.between(0, 40));
    const reached = wiped.view;
    const views = [];
    wiped.wipe();
    world.network.intercept(({ from, message: { vote, header } }) => {
      const isBlank = vote?.kind === Kind.timeout && vote.ballot.length === 0;
      if (from === 2 && (vote || header) && !isBlank) views.push((vote ?? header).view);
    });
    wiped.start();
    until(world, "the recovery", () => !wiped.isRecovering);
    world.replicas[0].crash();
    advance(world, 10);
    settle(world, clients);
    assert.ok(views.length > 0 && views.every((view) => view > reached));
  },
);

scenario("a wiped replica recovers in an idle cluster", {}, (world) => {
  commit(world, 0);
  world.replicas[1].wipe();
  world.replicas[1].start();
  until(world, "the recovery", () => !world.replicas[1].isRecovering, 3000);
  world.replicas[3].crash();
  assert.equal(commit(world, 1).status, "done");
});

scenario("two wiped replicas wait rather than trust each other", {}, (world) => {
  commit(world, 0);
  world.replicas[0].crash();
  for (const replica of world.replicas.slice(1, 3)) {
    replica.wipe();
    replica.start();
  }
  world.submit(3);
  world.run(60_000);
  assert.equal(world.height, 1);
  world.replicas[0].start();
  advance(world, 1);
});

scenario(
  "a new cluster starts on empty disks once all its replicas are up",
  { starts: false },
  (world) => {
    for (const replica of world.replicas) replica.wipe();
    assert.equal(commit(world.start(), 0).status, "done");
  },
);

scenario("reputation survives a restart", {}, (world) => {
  const [observer] = world.replicas;
  world.network.intercept(({ from, message }) =>
    from === 3 && message.type === "proposal" ? "drop" : undefined
  );
  const clients = load(world);
  advance(world, 30);
  settle(world, clients);
  world.run(1000);
  const saved = () => ({ ...observer.election.report(), pace: undefined });
  const before = saved();
  assert.equal(before.excluded[0].reason, "probation");
  observer.restart();
  world.run(1000);
  assert.deepEqual(saved(), before);
  assert.equal(eventsOf(observer, "recovery").length, 0);
});
