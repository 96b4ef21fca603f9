// formats/v1 is a replica's folder as version 1 of every format wrote it, with a key made for this
// test. It holds a snapshot and two later blocks. Never regenerate it: add a folder for a new version.

import assert from "node:assert/strict";
import { join } from "node:path";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { decodeGet, decodeIncrement, decodeLogPage } from "../../core/store/operations.ts";
import { encodeGet, encodeIncrement, encodeReadLog } from "../../core/store/operations.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { committeeOf } from "../../core/committee.ts";
import { decodeResults } from "../../core/wire/request_format.ts";
import { readReplicaFolder } from "../../host/config/replica_folder.ts";
import { startHost } from "../../host/replica_host.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";

Deno.test("a replica folder of version 1 opens whole", async () => {
  await using stack = new AsyncDisposableStack();
  const dir = await Deno.makeTempDir();
  stack.defer(() => Deno.remove(dir, { recursive: true }));
  for (const name of ["cluster.json", "replica.key", "replica.db"]) {
    const bytes = await Deno.readFile(new URL(`formats/v1/${name}`, import.meta.url));
    await Deno.writeFile(join(dir, name), bytes, { mode: 0o600 });
  }
  const { cluster, self, secretKey } = await readReplicaFolder(dir);
  const store = openSqliteStore(dir, { committee: committeeOf(cluster), self });
  assert.equal(store.snapshots().length, 1);
  assert.ok(store.safety().length > 0 && store.reputation().length > 0);
  const transport = new MemoryNetwork().transport(self);
  const machine = new KeyValueMachine();
  const host = await startHost({ cluster, self, secretKey, store, transport, machine });
  stack.defer(() => host.stop());

  const get = async (key) => fromUtf8(decodeGet(await host.readLocal(encodeGet(key))));
  assert.deepEqual([await get("colour"), await get("visits")], ["teal", "2"]);
  const { entries } = decodeLogPage(await host.readLocal(encodeReadLog(0)));
  assert.deepEqual(entries.map(fromUtf8), ["one", "two"]);
  const { height, view } = await host.status();
  assert.deepEqual([height, view], [5, 6]);
  const { results } = await host.execute([encodeIncrement("visits", 1)], {
    idempotencyKey: "first",
  });
  assert.equal(decodeIncrement(decodeResults(results)[0]), 1);
});
