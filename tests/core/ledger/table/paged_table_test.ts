import assert from "node:assert/strict";
import { Executor } from "../../../../core/ledger/executor.ts";
import { Holds } from "../../../../core/ledger/table/holds.ts";
import { LAYOUT } from "../../../../core/ledger/table/layout.ts";
import { MemoryShelf } from "../../../../core/ledger/table/memory_shelf.ts";
import { MemoryTable } from "../../../../core/ledger/table/memory_table.ts";
import { PagedTable } from "../../../../core/ledger/table/paged_table.ts";
import { fromUtf8, toHex, utf8 } from "../../../../core/wire/bytes.ts";
import { Random } from "../../../../sim/random.ts";
import { chainOf } from "../../../actors/storage/fixtures.ts";

const SMALL = { pageBytes: 128, packBytes: 8192, changesBytes: 16_384 };

/** A table on a shelf that counts, and keeps only what the table says that it needs. */
function rig(layout = SMALL, cacheBytes = 8192) {
  const shelf = new MemoryShelf(new Holds(() => []));
  const io = { readBytes: 0, writtenBytes: 0, isBroken: false };
  const store = {
    read(hash, offset, length) {
      if (io.isBroken) throw new Error("bad sector");
      io.readBytes += length;
      return shelf.read(hash, offset, length);
    },
    put(hash, bytes) {
      io.writtenBytes += bytes.length;
      shelf.put(hash, bytes);
    },
  };
  const table = new PagedTable(store, layout, cacheBytes);
  shelf.hold("ledger", () => table.packs);
  const finish = () => {
    while (table.progress < 1) table.writeSome();
    shelf.sweep();
    return table.directory;
  };
  const snapshot = () => (finish(), table.capture(), finish());
  return { table, io, finish, snapshot };
}

const numbered = (number) => utf8(String(number).padStart(8, "0"));
const sizeOf = ({ packs }) => packs.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);

function first(count, entries) {
  return Iterator.from(entries).take(count).map((pair) => pair.map(toHex)).toArray();
}

Deno.test("it reads as a sorted map does, and its snapshots depend on the writes alone", () => {
  for (const span of [30, 400, 3000]) {
    const random = new Random(span);
    const model = new MemoryTable();
    // One is read from and writes in steps. The other is never read, and restarts at each snapshot.
    const [busy, quiet] = [rig(), rig(SMALL, 0)];
    const someKey = () => {
      const number = random.integer(0, span);
      return number === 0 ? utf8("") : utf8(`${number}${number % 50 ? "" : "x".repeat(4300)}`);
    };
    for (let step = 0; step < 2500; step++) {
      const key = someKey();
      const length = random.pick([0, 5, 5, 20, 20, 20, 60, 1023, 1024, 3000]);
      const value = new Uint8Array(length).fill(step);
      const isShrinking = Math.floor(step / 1000) % 2 === 1;
      const doomed = isShrinking ? first(1, model.scan({ start: key }))[0]?.[0] : undefined;
      for (const table of [model, busy.table, quiet.table]) {
        if (doomed === undefined) table.set(key, value);
        else table.delete(Uint8Array.fromHex(doomed));
      }
      const probe = someKey();
      assert.deepEqual(busy.table.get(probe), model.get(probe));
      if (step % 20 === 0) {
        const [start, end] = [0, 1].map(() => random.chance(0.7) ? someKey() : undefined);
        const range = { start, end, reverse: random.chance(0.5) };
        assert.deepEqual(first(8, busy.table.scan(range)), first(8, model.scan(range)));
        busy.table.writeSome();
      }
      assert.equal(busy.table.fullness, quiet.table.fullness);
      if (busy.table.fullness < 1 && !random.chance(0.01)) continue;
      assert.deepEqual(busy.finish(), quiet.table.directory);
      busy.table.capture();
      quiet.table.restore(quiet.snapshot());
    }
    assert.deepEqual(first(Infinity, quiet.table.scan({})), first(Infinity, model.scan({})));
    for (const [key] of [...model.scan({})]) busy.table.delete(key);
    assert.deepEqual(busy.snapshot().packs, []);
  }
});

Deno.test("a snapshot writes, and a restart reads, a small part of a large table", () => {
  const { table, io, snapshot } = rig(LAYOUT, 0);
  for (let i = 0; i < 60_000; i++) table.set(numbered(i), new Uint8Array(i % 100 ? 128 : 20_000));
  assert.ok(sizeOf(snapshot()) > 19e6);
  snapshot();
  io.writtenBytes = 0;
  assert.deepEqual(table.directory, snapshot());
  assert.equal(io.writtenBytes, 0);
  for (let i = 0; i < 10; i++) table.set(numbered(6000 * i + 1), utf8("new"));
  const directory = snapshot();
  assert.ok(io.writtenBytes < 400_000, `${io.writtenBytes}`);
  io.readBytes = 0;
  table.restore(directory);
  assert.deepEqual(table.get(numbered(6001)), utf8("new"));
  assert.ok(io.readBytes < 5 * LAYOUT.pageBytes, `${io.readBytes}`);
});

Deno.test("overwrites and deletes leave packs at most about twice the table's size", () => {
  const random = new Random(1);
  const { table, snapshot } = rig({ ...SMALL, pageBytes: 512 });
  const put = (i) =>
    table.set(numbered(i), new Uint8Array(i % 10 ? 50 : 1500).fill(random.integer(0, 255)));
  for (let i = 0; i < 3000; i++) put(i);
  const compactBytes = sizeOf(snapshot());
  for (let round = 0; round < 100; round++) {
    for (let i = 0; i < 40; i++) put(random.integer(0, 2999));
    assert.ok(sizeOf(snapshot()) < 2.2 * compactBytes);
  }
  for (let i = 0; i < 3000; i++) if (i % 7) table.delete(numbered(i));
  for (let round = 0; round < 10; round++) snapshot();
  assert.ok(sizeOf(table.directory) < 2.2 * compactBytes / 7 + SMALL.packBytes);
});

Deno.test("only the first scan walks over a run of deleted keys", () => {
  const { table, io, snapshot } = rig(SMALL, 0);
  for (let i = 0; i <= 5000; i++) table.set(numbered(i), utf8("value"));
  snapshot();
  for (let i = 1; i < 5000; i++) table.delete(numbered(i));
  const keysOf = (range) => [...table.scan(range)].map(([key]) => Number(fromUtf8(key)));
  assert.deepEqual(keysOf({}), [0, 5000]);
  table.set(numbered(2500), utf8("back"));
  io.readBytes = 0;
  assert.deepEqual(keysOf({}), [0, 2500, 5000]);
  assert.deepEqual(keysOf({ reverse: true }), [5000, 2500, 0]);
  assert.deepEqual(keysOf({ start: numbered(7), end: numbered(4000) }), [2500]);
  assert.ok(io.readBytes < 20_000, `${io.readBytes}`);
});

Deno.test("a read that fails stops the executor, even if the machine catches it", () => {
  for (const catches of [false, true]) {
    const { table, io, snapshot } = rig(SMALL, 0);
    table.set(utf8("key"), utf8("value"));
    snapshot();
    io.isBroken = true;
    const apply = () => {
      try {
        return table.get(utf8("key"));
      } catch (error) {
        if (catches) return utf8("missing");
        throw error;
      }
    };
    const executor = new Executor({ apply }, 10, table);
    const [block] = chainOf(1);
    assert.throws(() => executor.apply(block, () => assert.fail("it was answered")), /bad sector/);
    assert.equal(executor.answer(block.requests[0].id), undefined);
  }
});
