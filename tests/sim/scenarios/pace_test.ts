import assert from "node:assert/strict";
import { Accomplice } from "../../../sim/faults/accomplice.ts";
import { corrupt } from "../../../sim/faults/behaviours.ts";
import { Framer, TRICKS } from "../../../sim/faults/frame.ts";
import { simulate } from "../../../sim/simulate.ts";
import { advance, eventsOf, failedLeaders, load, scenario, until } from "./script.ts";

const PROTOCOLS = [{ protocol: "basic" }, { protocol: "fast" }];
/** A large block earns its leader more time, which would hide what the other tricks cost. */
const SMALL_TRICKS = TRICKS.filter((trick) => trick !== "large-request");

/** Everyone whom any correct replica has ever found slow. */
function foundSlow(world) {
  const verdicts = world.correct.flatMap((replica) => eventsOf(replica, "score"));
  return [...new Set(verdicts.filter(({ rule }) => rule === "slow").map((it) => it.replica))];
}

function turnsOf(world, id, views) {
  const last = world.correct[0].commits.slice(-views);
  return last.filter(({ leader }) => leader === id).length;
}

function delayProposals(world, id, delayMs) {
  return world.network.intercept(({ from, message }) =>
    from === id && message.type === "proposal" ? { delayMs: delayMs() } : undefined
  );
}

scenario(
  "a replica with a slow disk is passed over with no strike, and leads again once it is mended",
  PROTOCOLS.map((it) => ({ ...it, normalizeViews: 60 })),
  (world) => {
    const { disk } = world.replicas[3];
    const { syncMs } = disk;
    disk.syncMs = 100;
    load(world, { targets: world.replicas.slice(0, 3) });
    advance(world, 160);
    assert.equal(turnsOf(world, 3, 60), 0);
    const [{ replica, reason, strikes, untilView, pace }, ...others] =
      world.replicas[0].election.report().excluded;
    assert.deepEqual([replica, reason, strikes, others], [3, "slow", 0, []]);
    assert.ok(pace.leaderMs > 90 && pace.medianMs < 15, JSON.stringify(pace));

    disk.syncMs = syncMs;
    advance(world, untilView - world.view + 12 + 20);
    assert.equal(turnsOf(world, 3, 20), 5);
  },
);

scenario("a leader whose views take twice the median keeps its turn", PROTOCOLS, (world) => {
  const pace = () => world.replicas[0].election.report().pace;
  delayProposals(world, 3, () => 1.1 * (pace().medianMs ?? 0));
  load(world);
  advance(world, 300);
  assert.ok(pace().leadersMs[3] > 1.9 * pace().medianMs, JSON.stringify(pace()));
  assert.deepEqual(foundSlow(world), []);
  assert.equal(turnsOf(world, 3, 100), 25);
});

scenario("one long pause costs a leader neither its turn nor a view", PROTOCOLS, (world) => {
  load(world);
  advance(world, 20);
  let pauses = 3;
  delayProposals(world, 3, () => pauses-- > 0 ? 1200 : 0);
  advance(world, 60);
  assert.deepEqual([foundSlow(world), failedLeaders(world.replicas[0])], [[], []]);
});

scenario("nobody is blamed when all turn slow together, and fast again", PROTOCOLS, (world) => {
  load(world);
  for (const extraDelayMs of [0, 100, 0, 30, 0, 150, 0]) {
    world.network.extraDelayMs = extraDelayMs;
    advance(world, 23);
  }
  assert.deepEqual([foundSlow(world), failedLeaders(world.replicas[0])], [[], []]);
});

scenario("no more than f are left out, however many are slow", { replicas: 7 }, (world) => {
  for (const id of [1, 3, 5]) delayProposals(world, id, () => 40 + 10 * id);
  load(world);
  advance(world, 200);
  assert.deepEqual(foundSlow(world).sort(), [1, 3, 5]);
  const { excluded } = world.replicas[0].election.report();
  assert.deepEqual(excluded.map(({ replica }) => replica), [3, 5]);
});

scenario(
  "a leader that is quick, but leaves out the others' requests, is passed over",
  { faulty: [3], starts: false, batch: 4, blockBatches: 4 },
  (world) => {
    const self = new Accomplice(world, world.replicas[3], 0);
    world.replicas[3].conduct = {
      ignores: (_, { type }) => type === "request",
      onEvent: ({ type }) => type === "view" && world.submit(3, self.junk(0)),
    };
    world.start();
    load(world, { inflight: 48, operations: 1 });
    advance(world, 200);
    assert.deepEqual(foundSlow(world), [3]);
    assert.equal(turnsOf(world, 3, 40), 0);
  },
);

scenario(
  "no member can make a correct leader look slow",
  PROTOCOLS.flatMap((it) => [
    { ...it, tricks: SMALL_TRICKS, faulty: [1] },
    { ...it, tricks: SMALL_TRICKS, faulty: [1, 2], replicas: 7 },
    { ...it, tricks: SMALL_TRICKS, faulty: [1], extraDelayMs: 30 },
    { ...it, tricks: TRICKS, faulty: [1], linkMbits: 20 },
  ]).map((it) => ({ ...it, starts: false, blockBatches: 4 })),
  (world, options) => {
    for (const id of world.faulty) {
      const replica = world.replicas[id];
      replica.conduct = new Framer(new Accomplice(world, replica, 0), options.tricks);
    }
    world.start();
    load(world);
    const { size } = world.committee;
    advance(world, 30 * size);
    const victim = world.faulty.at(-1) + 1;
    const { pace } = world.replicas[0].election.report();
    const outcome = [foundSlow(world), failedLeaders(world.replicas[0])];
    assert.deepEqual(outcome, [[], []], JSON.stringify({ options, pace }));
    assert.equal(turnsOf(world, victim, 10 * size), 10);
  },
);

scenario(
  "a leader that shows its commit to one replica does not make the next look slow",
  { replicas: 7, faulty: [5], starts: false },
  (world) => {
    corrupt(world, 5, "fork");
    world.start();
    load(world);
    advance(world, 70);
    const { leadersMs, medianMs } = world.replicas[0].election.report().pace;
    assert.ok(leadersMs[6] < 4 * medianMs, `${leadersMs[6]} ms, against ${medianMs}`);
    assert.ok(foundSlow(world).every((id) => id === 5));
  },
);

scenario(
  "a request that has committed before, and that peers therefore drop, frames no leader",
  { protocol: "fast", faulty: [1], batch: 4, blockBatches: 8 },
  (world) => {
    // Its anchor is too high for it to be recorded, so a replica takes it from a client again.
    const request = world.request(undefined, { anchor: 2 ** 40 });
    world.submit(0, request);
    world.run(200);
    world.replicas[1].conduct = {
      onEvent(event) {
        if (event.type !== "view" || event.leader !== 0) return;
        world.scheduler.after(1, () => [0, 3].forEach((id) => world.submit(id, request)));
      },
    };
    load(world, { targets: [world.replicas[2]] });
    advance(world, 100);
    assert.deepEqual(foundSlow(world), []);
  },
);

Deno.test("leaders just inside the timeout cost one whole view each, and little more", () => {
  for (const { protocol } of PROTOCOLS) {
    const options = { replicas: 4, protocol, views: 150, batch: 1, operationBytes: 16 };
    const healthy = simulate({ ...options, protocol: "basic" }).figures;
    const { figures } = simulate({ ...options, faulty: [2], behaviour: "slow" });
    assert.ok(figures.durationMs - healthy.durationMs < 2 * 1500, `${figures.durationMs} ms`);
    assert.deepEqual([figures.correctLeaderComplaints, figures.violations], [0, []]);
  }
});

scenario(
  "a leader that takes the turns of f others is not framed before its first verdict",
  { replicas: 10, faulty: [1, 2, 3], starts: false },
  (world) => {
    const victim = 4;
    // They get themselves passed over, which gives it four views in a row.
    for (const id of world.faulty) delayProposals(world, id, () => 250);
    const self = new Accomplice(world, world.start().replicas[1], 0);
    const others = self.victims.filter((id) => id !== victim);
    while (world.view < 90) {
      const { view } = world;
      const leaders = [view, view + 1].map((it) => world.replicas[0].election.leaderOf(it));
      self.give(view > 70 && leaders.includes(victim) ? others : self.peers, self.junk(0));
      until(world, "the next view", () => world.replicas.every((it) => it.view > view));
    }
    assert.deepEqual(foundSlow(world).sort(), world.faulty);
    assert.equal(turnsOf(world, victim, 10), 4);
  },
);
