import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Audit } from "../../sim/checks/audit.ts";
import { Clients } from "../../sim/load/clients.ts";
import { Accomplice } from "../../sim/faults/accomplice.ts";
import { Random } from "../../sim/random.ts";
import { placeReplicas } from "../../sim/regions.ts";
import { SafetyChecker } from "../../sim/checks/safety.ts";
import { Scheduler } from "../../sim/scheduler.ts";
import { drain, runWhileLive } from "../../sim/checks/progress.ts";
import { makeKeyring, SIGNATURE_SCHEMES } from "../../sim/signers.ts";
import { World } from "../../sim/world.ts";
import { EMPTY, utf8 } from "../../core/wire/bytes.ts";
import { Kind } from "../../core/wire/statement.ts";
import { encodeBallot, viewSubject } from "../../core/wire/vote.ts";

Deno.test("tasks run in order of time, and of setting within one instant", () => {
  const property = fc.property(fc.array(fc.nat(20)), (times) => {
    const scheduler = new Scheduler();
    const ran = [];
    times.forEach((atMs, index) => scheduler.at(atMs, () => ran.push(index)));
    scheduler.run(20);
    assert.deepEqual(ran, [...times.keys()].sort((a, b) => times[a] - times[b]));
  });
  fc.assert(property, { seed: 1 });
});

Deno.test("a signature is worthless for another signer or statement, or with a bit changed", () => {
  for (const scheme of SIGNATURE_SCHEMES) {
    const { signers: [first, second] } = makeKeyring(scheme, 4, new Random(1));
    const statement = utf8("a statement");
    const signature = first.sign(statement);
    assert.ok(second.verify(0, statement, signature));
    assert.ok(!second.verify(1, statement, signature));
    assert.ok(!second.verify(4, statement, signature));
    const flipped = (bytes) => Array.from(bytes, (byte, i) => bytes.with(i, byte ^ 1));
    assert.ok(flipped(statement).every((other) => !second.verify(0, other, signature)));
    assert.ok(flipped(signature).every((other) => !second.verify(0, statement, other)));
  }
});

Deno.test("a faulty replica cannot sign with a correct one's key", () => {
  const world = new World({ faulty: [3] });
  const self = new Accomplice(world, world.replicas[3], 0);
  assert.throws(() => self.vote(viewSubject(Kind.timeout, 1), EMPTY, 0), /secret/);
});

Deno.test("regions fill evenly, and the faulty replicas get the best", () => {
  const regions = placeReplicas(16, [3, 7, 9, 10, 15]);
  assert.deepEqual([3, 7, 9, 10, 15].map((id) => regions[id]), [0, 0, 0, 0, 1]);
  assert.equal(regions.toSorted().join(""), "0000111122223333");
});

Deno.test("a crash loses the write under way, or keeps it whole", () => {
  for (const keepsWrite of [false, true]) {
    const world = new World().start();
    const { disk } = world.replicas[1];
    world.submit(0);
    assert.ok(world.runUntil(() => disk.flight?.some(({ type }) => type === "safety")));
    world.replicas[1].crash({ keepsWrite });
    world.run(100);
    assert.equal(disk.store.safety().length > 0, keepsWrite);
    assert.equal(disk.store.pendingBlocks().length, keepsWrite ? 1 : 0);
  }
});

Deno.test("a paused replica does nothing, then works through what it was sent", () => {
  const world = new World().start();
  world.replicas[3].pause();
  const ticket = world.submit(0);
  world.run(100);
  assert.equal(ticket.outcome.status, "done");
  assert.equal(world.replicas[3].height, 0);
  world.network.partition();
  world.replicas[3].resume();
  world.run(10);
  assert.equal(world.replicas[3].height, 1);
});

Deno.test("a fast clock times out sooner", () => {
  const world = new World({ election: "round-robin", timeoutMs: 1000 });
  const replica = world.replicas[1];
  replica.clockRate = 2;
  replica.start();
  world.submit(1);
  assert.ok(world.runUntil(() => replica.events.some(({ type }) => type === "timeout")));
  assert.equal(world.nowMs, 500);
});

Deno.test("the progress check fails while no side of a partition has a quorum", () => {
  const world = new World({ timeoutMs: 100 }).start();
  const clients = new Clients(world).start();
  world.network.partition([0, 1], [2, 3]);
  assert.equal(runWhileLive(world, () => world.view > 3, 1000), false);
  drain(world, clients);
  assert.deepEqual(world.violations().map(({ check }) => check), ["progress", "progress"]);
});

Deno.test("with more than f twins the checks report a fork", () => {
  const world = new World({ twins: [0, 1] }).start();
  world.network.partition([0, 1, 2], [4, 5, 3]);
  world.submit(2);
  world.submit(3);
  world.run(100);
  assert.ok(world.violations().some(({ check }) => check === "agreement"));
});

Deno.test("the audit reports an operation that runs twice, or out of order", () => {
  const reports = [];
  const audit = new Audit((_, message) => reports.push(message));
  const [a, b] = audit.operations(2, 8);
  const [first, second] = [audit.machine(0, true), audit.machine(1, true)];
  for (const operation of [a, b]) first.apply(operation);
  assert.deepEqual(reports, []);
  first.apply(a);
  second.apply(b);
  assert.equal(reports.length, 2);
});

Deno.test("naming two next leaders is a second signature, a wiped replica's blank is not", () => {
  const found = (votes, wasWiped) => {
    const reports = [];
    const checker = new SafetyChecker(new World().committee, (_, message) => reports.push(message));
    for (const [kind, leader] of votes) {
      const ballot = leader === undefined ? EMPTY : encodeBallot({ leader, candidates: [0] });
      checker.sent(0, { type: "vote", vote: { ...viewSubject(kind, 7), ballot } }, wasWiped);
    }
    return reports.join();
  };
  assert.equal(found([[Kind.commit, 1], [Kind.timeout, 1], [Kind.timeout, 1]], false), "");
  assert.match(found([[Kind.commit, 1], [Kind.timeout, 2]], true), /named two next leaders/);
  assert.match(found([[Kind.timeout, 1], [Kind.timeout]], false), /two timeout votes/);
  assert.equal(found([[Kind.timeout, 1], [Kind.timeout]], true), "");
});
