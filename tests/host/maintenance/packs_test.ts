import assert from "node:assert/strict";
import { join } from "node:path";
import { PagedTable } from "../../../core/ledger/table/paged_table.ts";
import { utf8 } from "../../../core/wire/bytes.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { backupReplica } from "../../../host/maintenance/backup.ts";
import { restoreReplica } from "../../../host/maintenance/restore.ts";
import { verifyFolder } from "../../../host/maintenance/verify.ts";
import { write } from "../../actors/storage/fixtures.ts";
import { storedCluster } from "./stored_cluster.ts";

const VALUES = [0, 1, 2, 3, 4].map((seed) => new Uint8Array(600_000).fill(seed));
const STRAY = utf8("a pack that no snapshot names");

/** Gives replica 0 a snapshot with a table. `alter` sees each pack on its way to the disk. */
function fill(c, alter = (bytes) => bytes) {
  using store = c.store(0);
  const table = new PagedTable({ put: (hash, bytes) => store.shelf.put(hash, alter(bytes)) });
  VALUES.forEach((value, i) => table.set(Uint8Array.of(i), value));
  for (table.capture(); table.progress < 1;) table.writeSome();
  const [block] = c.blocks;
  const manifest = { headers: [block.header], chunks: [], sizeBytes: 0, table: table.directory };
  write(store, ...c.commit(block), { type: "snapshot", manifest });
  store.shelf.put(sha256(STRAY), STRAY);
}

Deno.test("the table comes through a backup and a restore, which show their progress", async () => {
  using c = await storedCluster();
  fill(c);
  const backup = join(c.path, "backup");
  const progress = [];
  const onProgress = (stage, done, total) =>
    progress.push(`${stage} ${Math.floor(2 * done / total)}`);
  await backupReplica(c.folder(0), backup, { onProgress });
  assert.deepEqual(
    progress,
    ["copying", "checking"].flatMap((it) => [0, 1, 2].map((n) => `${it} ${n}`)),
  );
  c.wipe(1);
  await restoreReplica(backup, c.folder(1));
  using store = c.store(1);
  const table = new PagedTable(store.shelf);
  table.restore(store.snapshots()[0].table);
  assert.deepEqual([...table.scan({})].map(([, value]) => sha256(value)), VALUES.map(sha256));
  assert.ok(!store.shelf.has(sha256(STRAY)));
});

Deno.test("a forged pack with sound checksums is found", async () => {
  using c = await storedCluster();
  fill(c, (bytes) => bytes.with(9, 99));
  const refusal = { code: "damaged", message: /pack \w+ does not match its hash/ };
  await assert.rejects(verifyFolder(c.folder(0)), refusal);
  await assert.rejects(backupReplica(c.folder(0), join(c.path, "backup")), refusal);
});
