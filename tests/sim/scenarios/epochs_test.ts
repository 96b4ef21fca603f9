import assert from "node:assert/strict";
import { parseRequest } from "../../../core/wire/request.ts";
import { Accomplice } from "../../../sim/faults/accomplice.ts";
import { RogueRound } from "../../../sim/faults/rogue_round.ts";
import { Operator } from "../../../sim/load/operator.ts";
import { advance, eventsOf, failedLeaders, kill, load, scenario, settle, until } from "./script.ts";
import { commit, revive } from "./script.ts";

const CHANGING = { protocol: "fast", spares: 4, runsStore: true };

function change(world, operator, edit, member) {
  const application = operator.apply(edit, member);
  until(world, "the end of a change", () => application.outcome);
  assert.ifError(application.outcome instanceof Error ? application.outcome : undefined);
  advance(world, 3);
}

scenario("all members are replaced under load, and no view fails", CHANGING, (world) => {
  const operator = new Operator(world);
  const clients = load(world);
  for (const id of [0, 1, 2, 3]) change(world, operator, { add: 1, remove: [id] });
  settle(world, clients);
  assert.deepEqual(world.committee.ids, [4, 5, 6, 7]);
  assert.deepEqual(world.replicas.flatMap((replica) => failedLeaders(replica)), []);
  until(
    world,
    "the first members stop",
    () => world.replicas.slice(0, 4).every((it) => it.isRetired),
  );
});

scenario("a member that slept through changes follows them", CHANGING, (world) => {
  const operator = new Operator(world);
  const sleeper = world.replicas[3];
  const clients = load(world);
  kill(world, 3);
  change(world, operator, { add: 1 });
  change(world, operator, { add: 1, remove: [0] });
  change(world, operator, { settings: { protocol: "basic" } });
  sleeper.start();
  until(world, "it catch up", () => sleeper.epoch === world.epoch);
  settle(world, clients);
  assert.equal(sleeper.status().epoch, 3);
});

scenario("an upgrade takes a cluster of format 1 to one phase", { runsStore: true }, (world) => {
  const clients = load(world);
  advance(world, 5);
  change(world, new Operator(world), { settings: { protocol: "fast" } });
  advance(world, 10);
  settle(world, clients);
  const phases = eventsOf(world.replicas[0], "view-end").map(({ phases }) => phases);
  assert.deepEqual([phases[0], phases.at(-1)], [3, 1]);
});

scenario("a change whose newcomer is never heard is refused", CHANGING, (world) => {
  const application = new Operator(world).apply({ add: 1, remove: [0] });
  world.replicas[4].crash();
  until(world, "a refusal", () => application.outcome);
  assert.deepEqual([application.outcome.code, world.epoch.number], ["rejected", 0]);
});

scenario(
  "a member that wakes with a newer cluster.json takes its snapshots where the others do",
  { ...CHANGING, snapshotBlocks: 8 },
  (world) => {
    const sleeper = world.replicas[3];
    commit(world, 0);
    settle(world);
    world.run(100);
    kill(world, 3);
    const application = new Operator(world).apply({ settings: { batch: 100 } });
    until(world, "the end of the change", () => application.outcome);
    // As with SQLite, a write is done before the ledger has its turn.
    const mount = sleeper.disk.mount.bind(sleeper.disk);
    sleeper.disk.mount = () => mount((_, task) => task());
    // It lacks only the block of the change, which the transition brings.
    const { height } = world.committee.charter.start;
    const before = world.replicas[0].disk.store;
    for (let next = sleeper.height + 1; next < height; next++) {
      const block = before.block(next);
      sleeper.disk.store.write(
        [{ type: "block", block }, { type: "commit", ...block }],
        assert.ifError,
      );
    }
    sleeper.cluster = world.cluster;
    revive(world, 3);
    const clients = load(world);
    advance(world, 12);
    settle(world, clients);
    const heights = (replica) => eventsOf(replica, "snapshot").map(({ height }) => height);
    assert.deepEqual(heights(sleeper), heights(world.replicas[0]));
  },
);

scenario(
  "a faulty leader cannot commit a change that was refused for its absent newcomers",
  [{ ...CHANGING, faulty: [3] }, { ...CHANGING, faulty: [3], protocol: "basic" }],
  (world) => {
    const { bytes } = new Operator(world).apply({ add: 3 });
    for (const id of [4, 5, 6]) world.replicas[id].crash();
    world.run(15_000);
    const self = new Accomplice(world, world.replicas[3], 0);
    let round;
    self.replica.conduct = {
      withholds(_, message) {
        if (message.type !== "proposal") return false;
        const block = self.blockOn(message.high, message, [parseRequest(bytes)]);
        const decide = (certificate) => self.send(self.peers, { type: "certificate", certificate });
        round ??= new RogueRound(self, message, block, message.high, self.peers, decide);
        return true;
      },
      ignores(from, message) {
        if (message.type === "vote") round?.onVote(message.vote);
        if (message.type === "get-block") round?.serve(from);
        return false;
      },
    };
    load(world);
    advance(world, 12);
    assert.deepEqual([round !== undefined, world.epoch.number], [true, 0]);
  },
);

scenario(
  "a faulty sponsor cannot frame a leader by showing it one change and its voters another",
  { ...CHANGING, faulty: [3] },
  (world) => {
    const operator = new Operator(world);
    const self = new Accomplice(world, world.replicas[3], 0);
    self.replica.conduct = { withholds: (_, { type }) => type === "vote" || type === "change" };
    const [one, other] = [2, 3].map((batch) =>
      operator.apply({ settings: { batch } }, self.replica)
    );
    const show = () => {
      self.send([0, 2], { type: "change", bytes: other.bytes, isDue: false });
      self.send([1], { type: "change", bytes: one.bytes, isDue: true });
    };
    self.replica.conduct.ignores = (_, { type }) => (type === "heartbeat" && show(), false);
    load(world);
    until(world, "a change", () => world.epoch.number === 1);
    assert.deepEqual(failedLeaders(world.replicas[0]).filter((id) => id !== 3), []);
  },
);

scenario(
  "a faulty leader cannot keep an idle cluster from a change by proposing a refused one",
  { ...CHANGING, faulty: [3], election: "round-robin" },
  (world) => {
    const operator = new Operator(world);
    const { bytes } = operator.apply({ add: 3 });
    for (const id of [4, 5, 6]) world.replicas[id].crash();
    world.run(15_000);
    while (world.replicas[0].status().leader !== 3) commit(world, 0), world.run(100);
    const self = new Accomplice(world, world.replicas[3], 0);
    let round;
    self.replica.conduct = {
      withholds(_, message) {
        if (message.type !== "proposal") return message.type !== "heartbeat";
        const block = self.blockOn(message.high, message, [parseRequest(bytes)]);
        round ??= new RogueRound(self, message, block, message.high, self.peers, () => {});
        return true;
      },
      ignores: (from, { type }) => (type === "get-block" && round?.serve(from), false),
    };
    world.submit(3);
    world.run(100);
    assert.ok(round);
    const application = operator.apply({ add: 1 });
    until(world, "the end of the change", () => application.outcome, 30_000);
    assert.equal(application.outcome.epoch, 1, application.outcome.message);
  },
);
