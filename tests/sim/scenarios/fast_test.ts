import assert from "node:assert/strict";
import { encodeGet, encodePut } from "../../../core/store/operations.ts";
import { fromUtf8 } from "../../../core/wire/bytes.ts";
import { decodeResults } from "../../../core/wire/request_format.ts";
import { MIN_OPERATION_BYTES } from "../../../sim/checks/audit.ts";
import { advance, commit, eventsOf, kill, load, scenario, settle, until } from "./script.ts";

const FAST = { protocol: "fast", runsStore: true };

function phasesOf(replica, sinceMs) {
  return eventsOf(replica, "view-end", sinceMs).flatMap(({ phases }) => phases ?? []);
}

function query(world, address, key) {
  const call = { isOver: false };
  world.replicas[address].query([encodeGet(key)], (answer) => {
    Object.assign(call, { isOver: true, answer });
  });
  until(world, "the end of a read", () => call.isOver);
  return call.answer;
}

scenario("a block takes one phase when all vote", [FAST, { ...FAST, replicas: 7 }], (world) => {
  const clients = load(world);
  advance(world, 30);
  settle(world, clients);
  assert.deepEqual(new Set(phasesOf(world.replicas[0])), new Set([1]));
});

scenario("a dead replica costs one phase, and no wait", FAST, (world) => {
  const targets = world.replicas.slice(0, 3);
  load(world, { targets });
  advance(world, 10);
  world.replicas[3].crash();
  advance(world, 60);
  const sinceMs = world.nowMs;
  advance(world, 20);
  assert.deepEqual(new Set(phasesOf(world.replicas[0], sinceMs)), new Set([2]));
  // Five messages of up to 1.2 ms, and three syncs.
  assert.ok((world.nowMs - sinceMs) / 20 < 7.5, `${(world.nowMs - sinceMs) / 20} ms a block`);
});

scenario("a read makes no block and touches no disk, with a replica dead too", FAST, (world) => {
  commit(world, 0, world.request([encodePut("key", "value")]));
  kill(world, 3);
  // The election saves its opinions soon after they change.
  world.run(1000);
  const { height } = world;
  let writes = 0;
  for (const { disk } of world.replicas) disk.watch(() => writes++);
  const { results } = query(world, 1, "key");
  world.run(1000);
  assert.match(fromUtf8(decodeResults(results)[0]), /value/);
  assert.deepEqual([world.height, writes], [height, 0]);
});

scenario(
  "a replica that is cut off confirms no read, and waits for its blocks after",
  FAST,
  (world) => {
    world.network.partition([0, 1, 2]);
    const { height } = commit(world, 0, world.request([encodePut("key", "value")]));
    assert.equal(query(world, 3, "key"), undefined);
    world.network.heal();
    assert.ok((query(world, 3, "key")?.height ?? height) >= height);
  },
);

scenario(
  "small calls that share a request do not queue behind batches",
  { protocol: "fast" },
  (world) => {
    const outcomes = [];
    const submit = (operations) => {
      const request = world.request(world.audit.operations(operations, MIN_OPERATION_BYTES));
      const reply = (outcome) => operations === 1 && outcomes.push(outcome);
      world.replicas[0].submit(request, reply, { isShared: true });
    };
    for (let i = 0; i < 700; i++) submit(40);
    for (let i = 0; i < 50; i++) submit(1);
    until(world, "the answers", () => outcomes.length === 50);
    assert.deepEqual(outcomes.filter(({ height }) => !(height < 10)), []);
  },
);

scenario("a burst of reads runs in turns, between which a write commits", FAST, (world) => {
  const operations = Array(400).fill(encodeGet("key"));
  const answers = [];
  world.run(100);
  for (let i = 0; i < 200; i++) world.replicas[0].query(operations, (it) => answers.push(it));
  until(world, "the first reads", () => answers.length > 1);
  commit(world, 0, world.request([encodePut("key", "value")]));
  until(world, "all reads", () => answers.length === 200);
  assert.equal(answers.at(-1).height, 1);
});
