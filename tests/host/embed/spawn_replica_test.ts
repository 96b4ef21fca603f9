import assert from "node:assert/strict";
import {
  type ActorRef,
  ActorSystem,
  memoryStore,
  openStore,
  spawnReplica,
} from "../../../actors.ts";
import type { Store } from "../../../actors.ts";
import { bank } from "../../../docs/examples/bank.ts";
import { approveChange, createCluster, proposeChange } from "../../../mod.ts";
import { Scheduler } from "../../../sim/scheduler.ts";
import { tempFolder } from "../../support/processes.ts";

const { cluster, secretKeys } = await createCluster();
const DEPOSIT = { type: "deposit", account: "a", amount: 1 };

/** Four replicas in one system on a virtual clock. Nothing in it waits for a promise. */
function world(stores: Store[], machine: unknown = bank, scheduler = new Scheduler()) {
  const clock = {
    now: () => scheduler.nowMs,
    timeOfDay: () => 1e12 + scheduler.nowMs,
    soon: (task: () => void) => scheduler.soon(task),
    after(delayMs: number, task: () => void) {
      scheduler.after(delayMs, () => task());
      return () => task = () => {};
    },
  };
  const system = new ActorSystem({ clock });
  const replicas: ActorRef<object>[] = secretKeys.map((secretKey, from) =>
    spawnReplica(system, {
      cluster,
      secretKey,
      machine: machine as typeof bank,
      store: stores[from]!,
      send: (to, bytes) =>
        clock.after(5, () => replicas[to]!.tell({ type: "peer", from, bytes }, "peer")),
    })
  );
  // deno-lint-ignore no-explicit-any
  const ask = (id: number, message: object): any => {
    const answers: unknown[] = [];
    replicas[id]!.tell({ ...message, reply: (answer: unknown) => answers.push(answer) }, "client");
    assert.ok(scheduler.run(scheduler.nowMs + 20_000, () => answers.length > 0));
    return answers[0];
  };
  const submit = (id: number, operation: unknown, idempotencyKey?: string) =>
    ask(id, { type: "submit", operation, idempotencyKey });
  return { system, scheduler, ask, submit };
}

Deno.test("a service's system runs replicas on its clock, and they answer what they are asked", () => {
  const { ask, submit } = world(secretKeys.map(() => memoryStore()));
  assert.deepEqual([0, 1].map((id) => submit(id, DEPOSIT, "once")), [1, 1]);
  const { height } = ask(1, { type: "status" });
  assert.equal(submit(2, { type: "balance", account: "a" }), 1);
  assert.equal(ask(2, { type: "status" }).height, height);
  assert.equal(submit(3, { ...DEPOSIT, amount: -1 }).message, "bad amount");
  assert.equal(submit(3, { ...DEPOSIT, amount: NaN }).code, "invalid");
  assert.equal(submit(3, { ...DEPOSIT, account: "x".repeat(2 ** 21) }).code, "too_large");
  assert.equal(ask(0, { type: "election" }).eligible.length, 4);
  assert.ok(ask(0, { type: "change", proposal: {} }) instanceof Error);
  const draft = proposeChange(cluster, { set: { batch: 9 } });
  const proposal = secretKeys.reduce((it, key) => approveChange(it, key), draft);
  assert.equal(ask(0, { type: "change", proposal }).consensus.batch, 9);
  assert.equal(submit(0, DEPOSIT), 2);
});

Deno.test("replicas wait for a service's slow store, and start again from its folders", () => {
  using dir = tempFolder();
  for (const expected of [1, 2]) {
    const scheduler = new Scheduler();
    const stores = secretKeys.map((secretKey, id) =>
      openStore(`${dir.path}/${id}`, { cluster, secretKey })
    );
    const slow = stores.map((store) => {
      const write: Store["write"] = (writes, done) =>
        scheduler.after(200, () => store.write(writes, done));
      return new Proxy(store, {
        get(_, key: keyof Store) {
          const member = store[key];
          return key === "write"
            ? write
            : typeof member === "function"
            ? member.bind(store)
            : member;
        },
      });
    });
    const { system, submit } = world(slow, bank, scheduler);
    assert.equal(submit(0, DEPOSIT), expected);
    assert.ok(scheduler.nowMs > 200);
    scheduler.run(scheduler.nowMs + 1000);
    system.stop();
    for (const store of stores) store.close();
  }
});
