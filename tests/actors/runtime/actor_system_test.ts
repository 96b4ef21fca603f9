import assert from "node:assert/strict";
import { ActorSystem } from "../../../actors/runtime/actor_system.ts";

function manualClock() {
  let now = 0;
  const timers = new Set();
  const tasks = [];
  const drain = () => {
    while (tasks.length > 0) tasks.shift()();
  };
  return {
    timers,
    now: () => now,
    soon: (task) => tasks.push(task),
    after(delayMs, task) {
      const timer = { at: now + delayMs, task };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    run(ms = 0) {
      const end = now + ms;
      for (drain();; drain()) {
        const [next] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
        now = next?.at ?? end;
        if (!next) return;
        timers.delete(next);
        next.task();
      }
    },
  };
}

function setUp() {
  const clock = manualClock();
  const [seen, failures] = [[], []];
  const system = new ActorSystem({ clock, onFailure: (error) => failures.push(error.message) });
  const spawn = (spec = {}) =>
    system.spawn({
      name: "probe",
      start: (context) => ({
        receive: ({ note, run }) => run ? run(context) : seen.push(note),
        stop: () => seen.push("stopped"),
      }),
      ...spec,
    });
  return { clock, system, spawn, seen, failures };
}

Deno.test("control messages go before peers', and peers' before clients'", () => {
  const { clock, spawn, seen } = setUp();
  const actor = spawn();
  for (const lane of ["client", "peer", "control", "peer", "client", "peer"]) {
    actor.tell({ note: lane }, lane);
  }
  clock.run();
  assert.equal(seen.join(), "control,peer,peer,peer,client,client");
});

Deno.test("messages of one lane keep their order, and earlier actors go first", () => {
  const { clock, spawn, seen } = setUp();
  const [urgent, patient] = [spawn(), spawn()];
  patient.tell({ run: () => urgent.tell({ note: 0 }) });
  for (const note of [1, 2, 3]) patient.tell({ note });
  clock.run();
  assert.deepEqual(seen, [0, 1, 2, 3]);
});

Deno.test("a full client lane refuses, and leaves room for peers", async () => {
  const { spawn } = setUp();
  const actor = spawn({ capacity: { client: 1 } });
  assert.ok(actor.tell({}, "client"));
  await assert.rejects(actor.ask(() => ({})), { code: "overloaded" });
  assert.ok(actor.tell({}, "peer"));
});

Deno.test("a full control lane stops the system", () => {
  const { spawn, failures } = setUp();
  const actor = spawn({ capacity: { control: 1 } });
  assert.deepEqual([actor.tell({}), actor.tell({})], [true, false]);
  assert.deepEqual(failures, ["the probe mailbox overflowed"]);
});

Deno.test("a timer fires once, at the time set last, unless it is cleared", () => {
  const { clock, spawn, seen } = setUp();
  let timer;
  spawn().tell({ run: (context) => timer = context.timer({ run: () => seen.push(clock.now()) }) });
  clock.run();
  for (const delays of [[10, 30], [30, 10]]) {
    for (const delayMs of delays) timer.set(delayMs);
    clock.run(100);
  }
  timer.set(10);
  timer.clear();
  clock.run(100);
  assert.deepEqual(seen, [30, 110]);
});

Deno.test("a timer that is cleared while its firing waits in the mailbox stays silent", () => {
  const { clock, spawn, seen } = setUp();
  const actor = spawn();
  let timer;
  actor.tell({ run: (context) => (timer = context.timer({ note: "fired" })).set(5) });
  clock.run();
  actor.tell({ run: () => timer.clear() });
  for (const { task } of clock.timers) task();
  clock.run(10);
  assert.deepEqual(seen, []);
});

Deno.test("a failing actor restarts from its start, up to its limit", async () => {
  const { clock, spawn, seen, failures } = setUp();
  const actor = spawn({
    maxRestarts: 1,
    start(context) {
      seen.push("started");
      context.timer({}).set(50);
      return { receive: ({ fails }) => fails ? assert.fail("a bug") : seen.push("handled") };
    },
  });
  actor.tell({ fails: true });
  actor.tell({});
  clock.run();
  assert.deepEqual([seen, failures, clock.timers.size], [["started", "started", "handled"], [], 1]);
  actor.tell({ fails: true });
  const asked = actor.ask(() => ({}));
  clock.run();
  assert.deepEqual([failures, clock.timers.size], [["the probe actor failed: a bug"], 0]);
  await assert.rejects(asked, { code: "stopped", message: /a bug/ });
});

Deno.test("a clean stop handles what waits, then refuses more and leaves no timer", async () => {
  const { clock, system, spawn, seen } = setUp();
  const actor = spawn();
  actor.tell({ run: (context) => context.timer({}).set(5) });
  const answered = actor.ask((reply) => ({ run: () => reply(7) }));
  const unanswered = actor.ask(() => ({ note: "asked" }));
  system.stop();
  assert.deepEqual([seen, await answered, clock.timers.size], [["asked", "stopped"], 7, 0]);
  await assert.rejects(unanswered, { code: "stopped" });
  assert.equal(actor.tell({}), false);
});
