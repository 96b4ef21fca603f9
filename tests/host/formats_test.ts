// Each folder in formats/ is a replica's as one version of every format wrote it, with keys made for
// this test. Never regenerate one that is released: add a folder for a new version.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import { committeeOf } from "../../core/committee.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { decodeGet, decodeIncrement, decodeLogPage } from "../../core/store/operations.ts";
import { encodeGet, encodeIncrement, encodeReadLog } from "../../core/store/operations.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { decodeResults } from "../../core/wire/request_format.ts";
import { Kind } from "../../core/wire/statement.ts";
import { encodeProposal } from "../../host/change/mod.ts";
import { readMemberFile } from "../../host/config/member_file.ts";
import { readReplicaFolder } from "../../host/config/replica_folder.ts";
import { verifyFolder } from "../../host/maintenance/verify.ts";
import { startHost } from "../../host/replica_host.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { tempFolder } from "../support/processes.ts";

/** Verifies a copy of the folder, and starts its replica alone. */
async function opened(version: string) {
  await using stack = new AsyncDisposableStack();
  const dir = stack.use(tempFolder()).path;
  cpSync(fileURLToPath(new URL(`formats/${version}`, import.meta.url)), dir, { recursive: true });
  Deno.chmodSync(join(dir, "replica.key"), 0o600);
  const report = await verifyFolder(dir);
  const { cluster, self, secretKey } = await readReplicaFolder(dir);
  const store = openSqliteStore(dir, { committee: committeeOf(cluster), self });
  const transport = new MemoryNetwork().transport(self);
  const machine = new KeyValueMachine();
  const host = await startHost({ cluster, self, secretKey, store, transport, machine });
  stack.defer(() => host.stop());

  const get = async (key) => fromUtf8(decodeGet(await host.readLocal(encodeGet(key))));
  const log = async () =>
    decodeLogPage(await host.readLocal(encodeReadLog(0))).entries.map(fromUtf8);
  const visit = async (idempotencyKey) => {
    const { results } = await host.execute([encodeIncrement("visits", 1)], { idempotencyKey });
    return decodeIncrement(decodeResults(results)[0]);
  };
  return Object.assign(stack.move(), { dir, report, store, host, get, log, visit });
}

// It holds a snapshot and two later blocks.
Deno.test("a replica folder of version 1 opens whole", async () => {
  await using replica = await opened("v1");
  const { store, host, get, log, visit } = replica;
  assert.equal(store.snapshots().length, 1);
  assert.ok(store.safety().length > 0 && store.reputation().length > 0);
  assert.deepEqual([await get("colour"), await get("visits")], ["teal", "2"]);
  assert.deepEqual(await log(), ["one", "two"]);
  const { height, view } = await host.status();
  assert.deepEqual([height, view], [5, 6]);
  assert.equal(await visit("first"), 1);
});

// It is that of a member that joined after an upgrade. See make_formats_v2.ts.
Deno.test("a replica folder of version 2 opens whole", async () => {
  await using replica = await opened("v2");
  const { dir, report, store, host, get, log, visit } = replica;
  assert.ok(report.snapshots.length > 0 && report.hasSafetyRecord && store.reputation().length > 0);
  const { id, epoch, members, protocol, height } = await host.status();
  assert.deepEqual([id, epoch, members, protocol], [4, 2, [0, 2, 3, 4], "fast"]);
  assert.deepEqual([report.transitions, report.height], [2, height]);
  const blocks = Array.from({ length: height }, (_, i) => store.block(i + 1));
  assert.ok(blocks.some((block) => block?.requests.some(({ parts }) => parts?.length > 1)));
  assert.ok(blocks.some((block) => block?.proof?.kind === Kind.unanimous));

  assert.deepEqual([await get("colour"), await get("visits")], ["teal", "5"]);
  assert.deepEqual(await log(), ["one", "two", "three"]);
  const counts = await Promise.all(["first", "second", "third", "fourth", "fifth"].map(visit));
  assert.deepEqual(counts.sort(), [1, 2, 3, 4, 5]);

  const member = await readMemberFile(join(dir, "member.json"));
  assert.deepEqual({ ...member, id }, host.cluster.replicas.at(-1));
  const proposal = JSON.parse(await Deno.readTextFile(join(dir, "change.json")));
  assert.deepEqual([...encodeProposal(proposal)], [...host.lineage.after(1).request]);
});
