import assert from "node:assert/strict";
import { bank } from "../../../docs/examples/bank.ts";
import { version1 } from "../../../docs/examples/reservations/machine_1.ts";
import { version2 } from "../../../docs/examples/reservations/machine_2.ts";
import { type BaseReplica, upgradeMachine } from "../../../mod.ts";
import { startTestCluster } from "../../../testing.ts";
import { eventually } from "../../support/processes.ts";
import { test } from "./sanitized.ts";

const IDS = [0, 1, 2, 3];
const SNAPSHOT_BLOCKS = 8;
/** Heartbeats, which carry versions and digests, follow the timeout. */
const QUICK = { timeoutMs: 600, snapshotBlocks: SNAPSHOT_BLOCKS };
const DEPOSIT = { type: "deposit", account: "a", amount: 1 } as const;

const divergenceAt = (replica: BaseReplica) =>
  eventually(async () => (await replica.status()).divergence ?? false) as Promise<
    { height: number; isOutvoted: boolean }
  >;

test("a plain machine is upgraded at one height, and old disks and old code meet the new version", async () => {
  const counted = upgradeMachine(bank, (balances, { height }) => ({ balances, height }))
    .read("since", ({ balances, height }) => [balances.get("a"), height]);
  await using cluster = await startTestCluster(bank, QUICK);
  for (const id of IDS) {
    for (let i = 0; i < 3; i++) await cluster.replica(id).submit(DEPOSIT);
    const replica = await cluster.restart(id, { machine: counted });
    if (id === 0) await assert.rejects(replica.submit({ type: "since" }), /name an account/);
  }
  const { height } = await cluster.converged() as never as { height: number };
  assert.ok(height > 12);
  // Its snapshot is of version 1, and the migration is among the blocks that it runs again.
  const restarted = await cluster.restart(1, { machine: counted });
  assert.deepEqual(await restarted.submit({ type: "since" }), [12, height]);
  await assert.rejects(cluster.restart(2, { machine: bank }), /has only version 1/);
});

test("a version waits for a dead member, until a change demands it", async () => {
  await using cluster = await startTestCluster(version1, QUICK);
  await cluster.crash(3);
  const machine = version2.write("more", () => "new");
  for (const id of [0, 1]) await cluster.restart(id, { machine });
  const replica = await cluster.restart(2, { machine });
  await assert.rejects(replica.submit({ type: "more" }), /more comes with version 2/);
  await cluster.change({ set: { machineVersion: 2 } });
  assert.equal(await replica.submit({ type: "more" }), "new");
  await assert.rejects(async () => await (await cluster.restart(3)).stopped, /has only version 1/);
});

test("a counter that comes without a version is reported at the next snapshot, and mended", async () => {
  type State = { seats: number; count?: number };
  const old = { initial: (): State => ({ seats: 0 }), apply: (state: State) => ++state.seats };
  const careless = {
    ...old,
    apply: (state: State) => (state.count = (state.count ?? 0) + 1, ++state.seats),
  };
  await using cluster = await startTestCluster(old, QUICK);
  const write = async (count: number) => {
    for (let i = 0; i < count; i++) await cluster.replica(1).submit(null);
  };
  await write(SNAPSHOT_BLOCKS + 2);
  const { height } = await cluster.replica(0).status();
  const odd = await cluster.restart(0, { machine: careless });
  await write(SNAPSHOT_BLOCKS);
  const found = await divergenceAt(odd);
  assert.ok(found.isOutvoted && found.height <= height + SNAPSHOT_BLOCKS, `${found.height}`);
  await assert.rejects(odd.submit(null), { code: "diverged", message: /differs/ });

  const mended = await cluster.restart(0, { machine: old, wipe: true });
  assert.equal(await eventually(() => mended.submit(null)), 2 * SNAPSHOT_BLOCKS + 3);
});

test("the clock in an operation is reported at the next snapshot, by every replica", async () => {
  // Replicas in one process can run a block in the same millisecond, so each reads until it moves on.
  const now = () => {
    for (const startMs = Date.now(); Date.now() === startMs;);
    return Date.now();
  };
  const machine = {
    initial: () => ({ atMs: 0 }),
    apply: (state: { atMs: number }) => void (state.atMs = now()),
  };
  await using cluster = await startTestCluster(machine, { ...QUICK, checks: false });
  for (let i = 0; i < SNAPSHOT_BLOCKS; i++) await cluster.replica(0).submit(null);
  for (const id of IDS) {
    const found = await divergenceAt(cluster.replica(id));
    assert.deepEqual(found, { height: SNAPSHOT_BLOCKS, isOutvoted: false });
  }
});
