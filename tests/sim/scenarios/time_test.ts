// The agreed time, versions of the machine, and the comparing of states.

import assert from "node:assert/strict";
import { EMPTY, Writer } from "../../../core/wire/bytes.ts";
import { requestOf } from "../../../core/wire/request.ts";
import { Accomplice } from "../../../sim/faults/accomplice.ts";
import { DECADE_MS, mislead } from "../../../sim/faults/mislead.ts";
import { RogueRound } from "../../../sim/faults/rogue_round.ts";
import { Operator } from "../../../sim/load/operator.ts";
import { FIRST_DAY_MS } from "../../../sim/process.ts";
import { advance, commit, eventsOf, failedLeaders, kill, load, revive } from "./script.ts";
import { scenario, settle, TIMEOUT_MS, until } from "./script.ts";

const BOTH = (options) => ["fast", "basic"].map((protocol) => ({ ...options, protocol }));
/** By how much each block with operations ran behind the true time. */
const lagsMs = (replica, sinceMs) =>
  eventsOf(replica, "commit", sinceMs).filter(({ operations }) => operations > 0)
    .map(({ atMs, timeMs }) => FIRST_DAY_MS + atMs - timeMs);

function assertRecent(replica, limitMs, sinceMs) {
  const lags = lagsMs(replica, sinceMs);
  assert.ok(lags.length > 0 && lags.every((ms) => ms >= 0 && ms < limitMs), `${lags}`);
}

/** Counts its operations, by the step of the version in force or by `step`. */
function counter({ version = 1, step = undefined, wakeAtMs = undefined } = {}) {
  let [sum, nowMs] = [0, 0];
  return {
    version,
    step,
    onBlock: ({ timeMs }) => nowMs = timeMs,
    wakeAtMs: () => nowMs < wakeAtMs ? wakeAtMs : undefined,
    apply(_, context) {
      return new Writer().uint(sum += this.step ?? context.version).finish();
    },
    snapshot: () => [new Uint8Array(Float64Array.of(sum).buffer)],
    restore: ([piece]) => [sum] = new Float64Array(piece.slice().buffer),
  };
}

/** Gives a replica other code, and restarts it. */
function deploy(world, id, options) {
  const { machine } = world.options;
  world.options.machine = (other) => other === id ? counter(options) : machine(other);
  kill(world, id);
  revive(world, id);
}

scenario("the time is recent under load, and after an idle spell", BOTH(), (world) => {
  const clients = load(world, { pauseMs: 30 });
  world.run(2 * TIMEOUT_MS);
  settle(world, clients);
  const { store } = world.replicas[0].disk;
  const stamped = Array.from({ length: store.height() }, (_, i) => store.block(i + 1))
    .filter(({ requests }) => requests[0]?.timestamp);
  assert.ok(stamped.length <= 13 && store.height() > 100, `${stamped.length} timestamps`);
  const { height } = world;
  world.run(60_000);
  assert.equal(world.height, height);
  commit(world, 0);
  assertRecent(world.replicas[0], TIMEOUT_MS / 3 + 50);
});

scenario(
  "a clock that is ten years off moves no time, and stops no commit",
  [-DECADE_MS, DECADE_MS].flatMap((offsetMs) => BOTH({ offsetMs, starts: false })),
  (world, { offsetMs }) => {
    world.replicas[1].clockOffsetMs = offsetMs;
    load(world.start(), { pauseMs: 50 });
    world.run(3 * TIMEOUT_MS);
    kill(world, 2);
    advance(world, 20);
    assertRecent(world.replicas[0], TIMEOUT_MS);
    assert.deepEqual(failedLeaders(world.replicas[0]).filter((id) => id !== 2), []);
  },
);

scenario("when all clocks jump back, the time waits and commits go on", BOTH(), (world) => {
  load(world, { pauseMs: 50 });
  world.run(2 * TIMEOUT_MS);
  for (const replica of world.replicas) replica.clockOffsetMs = -DECADE_MS;
  world.run(2 * TIMEOUT_MS);
  const sinceMs = world.nowMs;
  advance(world, 20);
  const times = eventsOf(world.replicas[0], "commit", sinceMs).map(({ timeMs }) => timeMs);
  assert.ok(new Set(times).size === 1 && times[0] > FIRST_DAY_MS);
  assert.deepEqual(failedLeaders(world.replicas[0]), []);
});

function lastTimestamp(world) {
  const { store } = world.replicas[0].disk;
  world.run(TIMEOUT_MS);
  return store.block(store.height()).requests[0].timestamp;
}

/** Leaves the cluster idle in a view of replica 3. */
function awaitItsTurn(world) {
  do {
    commit(world, 0);
    world.run(TIMEOUT_MS);
  } while (world.replicas[0].status().leader !== 3);
}

/** What a faulty leader may propose, from an old timestamp, an older one and the current one. */
const STALE = [
  ({ request }) => [request],
  ({ request, old }) => [requestOf(old), request],
  // It would have the next leader's pulses taken for older ones, and move no time itself.
  ({ old, current }) => [requestOf([current[0], old[1], old[2], undefined])],
  // The first looks recent by its clock alone.
  ({ request, ahead, old, current }) => [
    requestOf([ahead[0], current[1], old[2], undefined]),
    request,
  ],
];

scenario(
  "a faulty leader cannot run operations at an old time",
  STALE.flatMap((stale) => BOTH({ faulty: [3], election: "round-robin", stale })),
  (world, { stale }) => {
    const self = new Accomplice(world, world.replicas[3], 0);
    const [first] = world.replicas;
    first.clockOffsetMs = DECADE_MS;
    world.run(TIMEOUT_MS);
    commit(world, 0);
    const ahead = lastTimestamp(world);
    first.clockOffsetMs = 0;
    world.run(TIMEOUT_MS);
    awaitItsTurn(world);
    const old = lastTimestamp(world);
    let round;
    self.replica.conduct = {
      withholds(to, message) {
        if (message.type === "heartbeat") self.send([to], { ...message, pulse: undefined });
        if (message.type !== "proposal") return message.type === "heartbeat";
        const requests = stale({
          request: world.request(),
          ahead,
          old,
          current: message.timestamp,
        });
        const bare = { ...message, timestamp: undefined };
        const block = self.blockOn(message.high, bare, requests);
        const decide = (certificate) => self.send(self.peers, { type: "certificate", certificate });
        round ??= new RogueRound(self, bare, block, message.high, self.peers, decide);
        return true;
      },
      ignores(from, message) {
        if (message.type === "vote") round?.onVote(message.vote);
        if (["get-block", "get-rest"].includes(message.type)) round?.serve(from);
        return false;
      },
    };
    world.run(10_000);
    commit(world, 0);
    assert.deepEqual([round.votes.length, failedLeaders(first)], [1, [3]], `${stale}`);
    assertRecent(first, TIMEOUT_MS);
  },
);

scenario(
  "liars move no time, stop no replica and frame no leader",
  BOTH({ replicas: 7, faulty: [2, 5], snapshotBlocks: 4, starts: false }),
  (world) => {
    for (const id of [2, 5]) mislead(world, world.replicas[id]);
    load(world.start(), { pauseMs: 100 });
    world.run(4 * TIMEOUT_MS);
    assertRecent(world.replicas[0], TIMEOUT_MS);
    assert.deepEqual(failedLeaders(world.replicas[0]), []);
    assert.deepEqual(world.replicas.flatMap((replica) => eventsOf(replica, "divergence")), []);
  },
);

scenario(
  "an idle cluster makes a block when its machine asks for one",
  BOTH({ machine: () => counter({ wakeAtMs: FIRST_DAY_MS + 10_000 }) }),
  (world) => {
    world.run(9_900);
    assert.equal(world.height, 0);
    world.run(TIMEOUT_MS);
    const { height } = world;
    assert.ok(eventsOf(world.replicas[0], "commit").at(-1).timeMs >= FIRST_DAY_MS + 10_000);
    world.run(10_000);
    assert.equal(world.height, height);
  },
);

const COUNTING = () => ({ protocol: "fast", snapshotBlocks: 8, machine: () => counter() });
const versions = (world) => world.replicas.map((replica) => replica.status().machine.version);

scenario("a version comes into force at one height, once all have it", COUNTING(), (world) => {
  const clients = load(world, { pauseMs: 20 });
  for (const id of [0, 1, 2, 3]) {
    world.run(TIMEOUT_MS);
    assert.deepEqual(versions(world), [1, 1, 1, 1]);
    deploy(world, id, { version: 2 });
  }
  world.run(TIMEOUT_MS);
  settle(world, clients);
  deploy(world, 1, { version: 2 });
  world.run(TIMEOUT_MS);
  assert.deepEqual(versions(world), [2, 2, 2, 2]);
  assert.equal(new Set(world.replicas.map(({ machine }) => `${machine.snapshot()}`)).size, 1);
});

scenario(
  "a change can demand a version that a quorum has, and a replica without it stops",
  { ...COUNTING(), faulty: [3] },
  (world) => {
    const operator = new Operator(world);
    const demand = () => {
      world.run(TIMEOUT_MS);
      const application = operator.apply({ settings: { machineVersion: 2 } });
      until(world, "an outcome", () => application.outcome);
      return application.outcome;
    };
    for (const id of [0, 1]) deploy(world, id, { version: 2 });
    assert.match(demand().message, /replicas 2, 3 are .*machineVersion/);
    deploy(world, 2, { version: 2 });
    assert.equal(demand().epoch, 1);
    until(world, "it stop", () => !world.replicas[3].isRunning);
    world.run(TIMEOUT_MS);
    assert.deepEqual(world.correct.map((it) => it.status().machine.version), [2, 2, 2]);
  },
);

scenario("the odd replica stops answering, until it is mended", COUNTING(), (world) => {
  const odd = world.replicas[2];
  deploy(world, 2, { step: 5 });
  const clients = load(world, { targets: [world.replicas[0]] });
  advance(world, 8);
  settle(world, clients);
  world.run(TIMEOUT_MS / 3);
  const { divergence, ready, problem } = odd.status();
  assert.deepEqual([divergence, ready], [{ height: 8, isOutvoted: true }, false]);
  assert.match(problem, /state differs .* at height 8/);
  assert.throws(() => commit(world, 2), /answers nothing/);
  assert.deepEqual([0, 1, 3].flatMap((id) => eventsOf(world.replicas[id], "divergence")), []);

  odd.wipe();
  deploy(world, 2, {});
  until(world, "it recover", () => odd.status().ready);
  commit(world, 2);
});

scenario(
  "when no f+1 agree all say so, also with one dead that had agreed",
  COUNTING(),
  (world) => {
    const clients = load(world, { pauseMs: 20 });
    advance(world, 9);
    settle(world, clients);
    world.run(TIMEOUT_MS);
    kill(world, 3);
    for (const id of [0, 1, 2]) world.replicas[id].machine.step = id + 1;
    const more = load(world);
    until(world, "a snapshot", () => world.height >= 16);
    more.stop();
    world.run(TIMEOUT_MS);
    for (const replica of world.replicas.slice(0, 3)) {
      assert.deepEqual(replica.status().divergence, { height: 16, isOutvoted: false });
    }
  },
);

scenario(
  "the odd replica stays silent while the others' snapshots come at different moments",
  COUNTING(),
  (world) => {
    const odd = world.replicas[2];
    load(world, { targets: [world.replicas[0]], pauseMs: 40 });
    advance(world, 9);
    world.run(TIMEOUT_MS);
    kill(world, 3);
    odd.machine.step = 5;
    until(world, "it be outvoted", () => odd.status().divergence?.isOutvoted);
    const { length } = eventsOf(odd, "divergence");
    advance(world, 40);
    assert.deepEqual(eventsOf(odd, "divergence").slice(length), []);
  },
);

scenario(
  "a read has the height of the last block after a restart from a snapshot, also in format 1",
  {
    snapshotBlocks: 4,
    machine: () => ({
      ...counter(),
      isReadOnly: () => true,
      apply: (_, { height }) => Uint8Array.of(height),
    }),
  },
  (world) => {
    for (let i = 0; i < 4; i++) commit(world, 0);
    world.run(TIMEOUT_MS);
    kill(world, 1);
    revive(world, 1);
    world.run(TIMEOUT_MS);
    const heights = [];
    for (const { node } of world.replicas) {
      node.ledger.tell({ type: "read", operation: EMPTY, reply: ([it]) => heights.push(it) });
    }
    world.run(1);
    assert.deepEqual(heights, [4, 4, 4, 4]);
  },
);
