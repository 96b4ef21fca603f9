import assert from "node:assert/strict";
import { join } from "node:path";
import { freePortRange } from "../../../bench/free_ports.ts";
import { bank, type Operation } from "../../../docs/examples/bank.ts";
import { initCluster } from "../../../host/config/create_cluster.ts";
import { createCluster, createMember, type Replica, startReplica } from "../../../mod.ts";
import { MemoryNetwork } from "../../../net/memory_transport.ts";
import { tempFolder } from "../../support/processes.ts";
import { test } from "./sanitized.ts";

const DEPOSIT = { type: "deposit", account: "a", amount: 1 } as const;

for (const transport of ["tcp", "http"] as const) {
  test(`replicas from folders commit over ${transport}, stop cleanly and start again`, async () => {
    using dir = tempFolder();
    await initCluster(dir.path, { transport, basePort: freePortRange(8) });
    for (const expected of [1, 2]) {
      const abort = new AbortController();
      const replicas = await Promise.all([0, 1, 2, 3].map((id) => {
        const folder = join(dir.path, `replica-${id}`);
        return startReplica({ folder, machine: bank, signal: abort.signal });
      }));
      try {
        assert.equal(await replicas[expected]!.submit(DEPOSIT), expected);
      } finally {
        abort.abort();
        await Promise.all(replicas.map(({ stopped }) => stopped));
      }
    }
  });
}

test("replicas from values start on empty folders, with a transport of one's own", async () => {
  using dir = tempFolder();
  const { cluster, secretKeys } = await createCluster();
  const network = new MemoryNetwork();
  await using stack = new AsyncDisposableStack();
  const replicas: Replica<Operation, number>[] = [];
  for (const [id, secretKey] of secretKeys.entries()) {
    const data = join(dir.path, "new", String(id));
    const transport = ({ self }: { self: number }) => network.transport(self);
    replicas.push(
      stack.use(await startReplica({ cluster, secretKey, data, transport, machine: bank })),
    );
  }
  assert.equal(await replicas[2]!.submit(DEPOSIT), 1);
  assert.throws(() => replicas[0]!.clientRoutes(), /needs a token/);
  assert.throws(() => replicas[0]!.peerRoutes(), /listen: false/);
});

test("a start that fails says why, and leaves the folder and the port free", async () => {
  using dir = tempFolder();
  const basePort = freePortRange(8);
  const { cluster, secretKeys: [secretKey] } = await initCluster(dir.path, { basePort });
  const folder = join(dir.path, "replica-0");
  const refused = (options: object, message: RegExp) =>
    assert.rejects(startReplica({ machine: bank, ...options }), { code: "configuration", message });
  await refused({}, /either `folder`/);
  await refused({ folder, secretKey }, /either `folder`/);
  await refused({ cluster, secretKey }, /give `data`/);
  await refused({ cluster, secretKey: new Uint8Array(32), data: folder }, /no member/);
  const { member } = await createMember({ peer: "127.0.0.1:1", api: "http://127.0.0.1:2" });
  await refused({ cluster, secretKey: new Uint8Array(32), member, data: folder }, /not the record/);
  await refused({ folder, member }, /leave out `member`/);
  await refused({ folder, listen: false }, /HTTP transport/);
  await refused({ folder, token: "short" }, /16 or more/);
  {
    using _taken = Deno.listen({ hostname: "127.0.0.1", port: basePort });
    await refused({ folder }, new RegExp(String(basePort)));
  }
  const abort = new AbortController();
  const starting = startReplica({ folder, machine: bank, signal: abort.signal });
  abort.abort();
  await assert.rejects(starting, { name: "AbortError" });
  await using _first = await startReplica({ folder, machine: bank });
  await refused({ folder }, /in use/);
});
