import assert from "node:assert/strict";
import * as fc from "fast-check";
import { openSqliteStore } from "../../../actors/storage/sqlite_store.ts";
import { piecesOf } from "../../../core/ledger/chunks.ts";
import { Executor } from "../../../core/ledger/executor.ts";
import { flatten } from "../../../core/ledger/rope.ts";
import { Snapshotter } from "../../../core/ledger/snapshotter.ts";
import { KIB, MIB } from "../../../core/limits.ts";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import * as op from "../../../core/store/operations.ts";
import { allocations, concat } from "../../../core/wire/bytes.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { block, members, request } from "../fixtures.ts";

const times = (count, make) => Array.from({ length: count }, make);
const digestOf = (executor) => sha256(concat([...executor.snapshot()]));

Deno.test("a block of reads copies no value and no page, alone or beside writes", () => {
  const machine = new KeyValueMachine();
  const executor = new Executor(machine);
  machine.apply(op.encodePut("large", new Uint8Array(MIB)));
  for (let i = 0; i < 4000; i++) machine.apply(op.encodeAppend(new Uint8Array(1000)));
  const reads = times(1600, (_, i) => i % 2 ? op.encodeGet("large") : op.encodeReadLog(i));
  const requests = reads.flatMap((
    read,
  ) => [request([read]), request([op.encodePut("k", "v"), read])]);
  const answers = [];
  let copiedBytes = 0;
  allocations.onBytes = (bytes) => copiedBytes += bytes;
  executor.apply(block(1, requests), (_, answer) => answers.push(answer));
  allocations.onBytes = undefined;
  assert.ok(copiedBytes < 8 * MIB, `it copied ${copiedBytes / MIB} MiB`);
  machine.apply(op.encodePut("large", new Uint8Array(MIB).fill(1)));
  assert.deepEqual(answers[2].results.subarray(-MIB), new Uint8Array(MIB));
});

Deno.test("results that are held by reference give the answers and snapshots of copied ones", () => {
  const key = fc.constantFrom("a", "b");
  const value = fc.tuple(fc.constantFrom(0, 900, 2 * KIB, 300 * KIB, MIB), fc.nat(255))
    .map(([size, fill]) => new Uint8Array(size).fill(fill));
  const operation = fc.oneof(
    fc.tuple(key, value).map(([key, value]) => [op.encodePut(key, value)]),
    fc.tuple(key, fc.nat(5)).map(([key, count]) => Array(count).fill(op.encodeGet(key))),
    fc.tuple(key, value).map(([key, value]) => [op.encodeGet(key), op.encodeAppend(value)]),
    fc.nat(4).map((from) => [op.encodeReadLog(from)]),
  );
  fc.assert(
    fc.property(fc.array(operation, { minLength: 20, maxLength: 40 }), (requests) => {
      const inner = new KeyValueMachine();
      const copying = {
        apply: (operation) => flatten(inner.apply(operation)).slice(),
        isReadOnly: (operation) => inner.isReadOnly(operation),
        snapshot: () => inner.snapshot(),
      };
      const next = block(1, requests.map((operations) => request(operations)));
      const [byCopy, byReference] = [copying, new KeyValueMachine()].map((machine) => {
        const executor = new Executor(machine);
        const answers = [];
        executor.apply(next, (_, answer) => answers.push(answer));
        return [digestOf(executor), ...answers.map(({ results }) => sha256(results))];
      });
      assert.deepEqual(byReference, byCopy);
    }),
    { seed: 1, numRuns: 10 },
  );
});

Deno.test("a snapshot with a chunk for each of 17,000 answers is read back from the database", () => {
  const executor = new Executor(new KeyValueMachine());
  const writes = [];
  const { committee } = members(4, { snapshotBlocks: 1 });
  const snapshotter = new Snapshotter(() => committee.charter, (write) => writes.push(write));
  const only = block(1, [
    request([op.encodePut("large", new Uint8Array(512 * KIB))]),
    ...times(17_000, () => request([op.encodePut("k", "v"), op.encodeGet("large")])),
  ]);
  executor.apply(only, () => {});
  snapshotter.onBlock(only, () => executor.snapshot());
  let steps = 0;
  for (; snapshotter.isWriting; steps++) snapshotter.writeChunk();
  assert.ok(steps < 200, "each step waits for the disk");

  const dir = Deno.makeTempDirSync();
  const first = openSqliteStore(dir, { committee, self: 0 });
  first.write(writes, assert.ifError);
  first.close();
  const store = openSqliteStore(dir, { committee, self: 0 });
  const [{ chunks }] = store.snapshots();
  const restored = new Executor(new KeyValueMachine());
  restored.restore(piecesOf(chunks.map((hash) => store.chunk(hash))));
  store.close();
  Deno.removeSync(dir, { recursive: true });
  assert.ok(chunks.length > 17_000);
  assert.equal(digestOf(restored), digestOf(executor));
});
