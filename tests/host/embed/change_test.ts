import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Table } from "../../../actors/storage/table.ts";
import { freePortRange } from "../../../bench/free_ports.ts";
import { typedClient } from "../../../client.ts";
import { SwleError } from "../../../core/errors.ts";
import { bank, type Operation } from "../../../docs/examples/bank.ts";
import { replace, startNewcomer } from "../../../docs/examples/replace_member.ts";
import { readClusterFile } from "../../../host/config/cluster_file.ts";
import { initCluster } from "../../../host/config/create_cluster.ts";
import { formatMember } from "../../../host/config/member_file.ts";
import { formatKeyFile } from "../../../host/config/secret_files.ts";
import { approveChange, createCluster, createMember, proposeChange } from "../../../mod.ts";
import { type Replica, startReplica, type TransportOptions } from "../../../mod.ts";
import { MemoryNetwork } from "../../../net/memory_transport.ts";
import { startTestCluster } from "../../../testing.ts";
import { eventually, tempFolder } from "../../support/processes.ts";
import { test } from "./sanitized.ts";

type Bank = Replica<Operation, number>;

const DEPOSIT = { type: "deposit", account: "a", amount: 1 } as const;
const BALANCE = { type: "balance", account: "a" } as const;
const FIRST = { idempotencyKey: "first" };
/** The steps of a change follow heartbeats, and those the timeout. */
const QUICK = { timeoutMs: 480 };
const idsOf = ({ cluster }: Pick<Bank, "cluster">) => cluster.replicas.map(({ id }) => id);
const addressesAt = (port: number) => (
  { peer: `127.0.0.1:${port}`, api: `http://127.0.0.1:${port + 1}` }
);

function allReady(replicas: readonly Bank[]): Promise<unknown> {
  return eventually(async () => {
    for (const replica of replicas) {
      const { ready, peers } = await replica.status();
      assert.ok(ready && peers.every(({ state }) => state === "up"));
    }
  });
}

test("state, keys and a client outlast every member of a test cluster", async () => {
  await using cluster = await startTestCluster(bank, QUICK);
  const teller = typedClient(cluster.client(), bank);
  assert.equal(await teller.submit(DEPOSIT), 1);
  assert.equal(await cluster.replica(0).submit(DEPOSIT, FIRST), 2);
  for (const id of [0, 1, 2, 3]) {
    const leaving = cluster.replica(id);
    if (id === 2) await cluster.crash(id);
    await cluster.change({ add: 1, remove: [id] });
    await leaving.stopped;
    const newcomer = cluster.replica(id + 4);
    assert.deepEqual([newcomer.id, newcomer.cluster.epoch], [id + 4, id + 1]);
    assert.equal(await newcomer.submit(DEPOSIT), id + 3);
    assert.equal(await newcomer.submit(DEPOSIT, FIRST), 2);
  }
  assert.deepEqual(idsOf(cluster), [4, 5, 6, 7]);
  assert.throws(() => cluster.replica(0), /no replica 0; the ids are 4, 5, 6, 7/);
  assert.equal(await teller.submit(BALANCE), 6);
  await cluster.restart(5);
  await cluster.restart(6, { wipe: true });
  assert.deepEqual(await cluster.converged(), new Map([["a", 6]]));
});

test("calls under way outlast a change that lowers the batch", async () => {
  await using cluster = await startTestCluster(bank, QUICK);
  const replica = cluster.replica(1);
  const epochs = replica.events(["epoch"]);
  let count = 0;
  const callers = Array.from({ length: 50 }, async () => {
    while (replica.cluster.epoch === 0) await replica.submit(DEPOSIT).then(() => count++);
    await replica.submit(DEPOSIT).then(() => count++);
  });
  await Promise.all([cluster.change({ add: 1, set: { batch: 8 } }), ...callers]);
  assert.equal((await epochs.next()).value.cluster.consensus.batch, 8);
  assert.deepEqual(await cluster.converged(), new Map([["a", count]]));
});

test("a test cluster's change outlasts the replica that it was given to", async () => {
  await using cluster = await startTestCluster(bank, QUICK);
  const first = cluster.replica(0);
  const change = first.change.bind(first);
  first.change = (proposal) => Promise.all([change(proposal), cluster.crash(0)]).then(([it]) => it);
  await cluster.change({ add: 1, remove: [0] });
  assert.equal(await cluster.replica(4).submit(DEPOSIT), 1);
});

test("a refused change leaves a test cluster as it was, and its ids unused", async () => {
  await using cluster = await startTestCluster(bank, QUICK);
  await assert.rejects(cluster.change({ remove: [0] }), { code: "invalid", message: /at least 4/ });
  await assert.rejects(cluster.change({ add: 1, set: { bach: 1 } }), /did you mean batch/);
  await Promise.all([cluster.crash(2), cluster.crash(3)]);
  await assert.rejects(cluster.change({ add: 1 }), { code: "rejected" });
  await Promise.all([cluster.restart(2), cluster.restart(3)]);
  assert.deepEqual(idsOf({ cluster: await cluster.change({ add: 1 }) }), [0, 1, 2, 3, 4]);
  assert.equal(await cluster.replica(4).submit(DEPOSIT), 1);
});

for (const transport of ["tcp", "http"] as const) {
  test(`state, keys and ids outlast every member over ${transport}`, async () => {
    using dir = tempFolder();
    const basePort = freePortRange(16);
    const { cluster: first, secretKeys } = await initCluster(dir.path, {
      ...QUICK,
      transport,
      basePort,
    });
    const folderOf = (id: number) => join(dir.path, `replica-${id}`);
    await using stack = new AsyncDisposableStack();
    const start = async (id: number) =>
      stack.use(await startReplica({ folder: folderOf(id), machine: bank }));
    const replicas = await Promise.all([0, 1, 2, 3].map(start));
    const keys = [...secretKeys];
    assert.equal(await replicas[0]!.submit(DEPOSIT, FIRST), 1);

    for (const id of [4, 5, 6, 7]) {
      // One takes over the addresses of the member that it replaces. Most start from epoch 0.
      const leaving = id - 4;
      await allReady(replicas.slice(leaving));
      if (id === 5) await replicas[leaving]!.stop();
      const addresses = addressesAt(basePort + 2 * (id === 5 ? leaving : id));
      let made;
      if (id === 7) {
        made = await startNewcomer(replicas[6]!.cluster, addresses, folderOf(id));
        replicas.push(stack.use(made.newcomer));
      } else {
        made = await createMember(addresses);
        const write = (name: string, text: string) =>
          Deno.writeTextFileSync(join(folderOf(id), name), text, { mode: 0o600 });
        Deno.mkdirSync(folderOf(id));
        write("replica.key", formatKeyFile(made.secretKey));
        write("member.json", formatMember(made.member));
        write("cluster.json", JSON.stringify(first));
        replicas.push(await start(id));
      }
      assert.equal(replicas[id]!.id, -1);
      await replace(replicas[id - 1]!, leaving, made.member, keys.slice(-3));
      keys.push(made.secretKey);
      await replicas[leaving]!.stopped;
      await eventually(() => replicas[id]!.id === id);
      assert.equal(await replicas[id]!.submit(DEPOSIT), id - 2);
    }

    assert.deepEqual([replicas[3]!.id, idsOf(replicas[3]!)], [3, [4, 5, 6, 7]]);
    await replicas[4]!.stop();
    const file = join(folderOf(4), "cluster.json");
    assert.deepEqual(await readClusterFile(file), replicas[7]!.cluster);
    Deno.writeTextFileSync(file, JSON.stringify(first));
    const stale = await start(4);
    assert.deepEqual([stale.id, stale.cluster.epoch], [4, 4]);
    assert.deepEqual([await stale.submit(DEPOSIT, FIRST), await stale.submit(BALANCE)], [1, 5]);
    await stale.stop();
    assert.equal((await readClusterFile(file)).epoch, 4);

    // A removed replica that is started again stops by itself.
    await (await start(3)).stopped;
  });
}

test("a running replica moves to another port", async () => {
  using dir = tempFolder();
  const basePort = freePortRange(10);
  const { cluster, secretKeys } = await initCluster(dir.path, { ...QUICK, basePort });
  await using stack = new AsyncDisposableStack();
  const replicas = await Promise.all(
    cluster.replicas.map(async ({ id }) =>
      stack.use(await startReplica({ folder: join(dir.path, `replica-${id}`), machine: bank }))
    ),
  );
  await allReady(replicas);
  const set = { "replicas.2.peer": addressesAt(basePort + 8).peer };
  const proposal = secretKeys
    .reduce((it, key) => approveChange(it, key), proposeChange(cluster, { set }));
  await replicas[2]!.change(proposal);
  assert.equal(await replicas[2]!.submit(DEPOSIT), 1);
  await allReady(replicas);
  Deno.listen({ hostname: "127.0.0.1", port: basePort + 4 }).close();
  (await Deno.connect({ hostname: "127.0.0.1", port: basePort + 8 })).close();
});

test("cluster.json names no epoch that the database has yet to store", async () => {
  using dir = tempFolder();
  const { cluster, secretKeys } = await initCluster(dir.path, QUICK);
  const network = new MemoryNetwork();
  const transport = ({ self }: TransportOptions) => network.transport(self);
  const folderOf = (id: number) => join(dir.path, `replica-${id}`);
  await using stack = new AsyncDisposableStack();
  const replicas = await Promise.all(
    cluster.replicas.map(async ({ id }) =>
      stack.use(await startReplica({ folder: folderOf(id), transport, machine: bank }))
    ),
  );
  await allReady(replicas);
  const { put } = Table.prototype;
  const makeRoom = () => void (Table.prototype.put = put);
  stack.defer(makeRoom);
  Table.prototype.put = function (...row) {
    if (this.name === "epochs") throw new SwleError("unavailable", "the disk is full");
    put.apply(this, row);
  };
  const proposal = proposeChange(cluster, { set: { batch: 8 } });
  await replicas[0]!.change(secretKeys.reduce((it, key) => approveChange(it, key), proposal));
  const epochInFile = async () => (await readClusterFile(join(folderOf(0), "cluster.json"))).epoch;
  await sleep(200);
  assert.equal(await epochInFile(), 0);
  makeRoom();
  await eventually(async () => await epochInFile() === 1);
});

test("a transport with no update is made anew, and a change needs its approvals", async () => {
  using dir = tempFolder();
  const { cluster, secretKeys } = await createCluster(QUICK);
  const network = new MemoryNetwork();
  const transport = ({ self }: TransportOptions) => (
    { ...network.transport(self), update: undefined }
  );
  await using stack = new AsyncDisposableStack();
  const replicas = await Promise.all(secretKeys.map(async (secretKey, id) => {
    const data = join(dir.path, String(id));
    return stack.use(await startReplica({ cluster, secretKey, data, transport, machine: bank }));
  }));
  await allReady(replicas);
  let proposal = proposeChange(cluster, { set: { protocol: "basic" } });
  for (const key of secretKeys.slice(1)) {
    await assert.rejects(replicas[0]!.change(proposal), { code: "invalid", message: /approvals/ });
    proposal = JSON.parse(JSON.stringify(approveChange(proposal, key)));
  }
  for (const id of [0, 0, 1]) assert.equal((await replicas[id]!.change(proposal)).epoch, 1);
  assert.equal(await replicas[2]!.submit(DEPOSIT), 1);
  assert.equal((await replicas[2]!.status()).protocol, "basic");
});
