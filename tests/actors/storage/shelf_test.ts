import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { MemoryStore } from "../../../actors/storage/memory_store.ts";
import { Leases } from "../../../actors/leases.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { chainOf, commit, flipByte, open, tempDir, write } from "./fixtures.ts";

const blocks = chainOf(4);

function pack(seed: number, sizeBytes = 30_000) {
  const bytes = Uint8Array.from({ length: sizeBytes }, (_, i) => (i * seed) % 251 + (i >> 8));
  return { bytes, id: seed, hash: sha256(bytes), sizeBytes, bodyBytes: 1, liveBytes: 1 };
}

function snapshotAt(height: number, ...packs) {
  const table = { nextId: 9, packs };
  const manifest = { headers: [blocks[height - 1].header], chunks: [], sizeBytes: 0, table };
  return { type: "snapshot", manifest } as const;
}

Deno.test("a pack stays while a snapshot or a holder names it, and no longer", () => {
  using dir = tempDir();
  using sqlite = open(dir.path);
  for (const store of [sqlite, new MemoryStore()]) {
    const { shelf } = store;
    const [a, b, held, stray] = [1, 2, 3, 4].map((seed) => pack(seed));
    write(store, ...blocks.flatMap((block) => commit(block)));
    assert.throws(() => write(store, snapshotAt(1, a)), /missing/);
    for (const { hash, bytes } of [a, held, stray]) assert.ok(shelf.put(hash, bytes));
    shelf.hold("fetcher", (height) => height < 3 ? [held.hash] : []);
    const kept = () => [a, b, held, stray].filter(({ hash }) => shelf.has(hash));
    write(store, snapshotAt(1, a));
    write(store, { type: "pack", ...b }, snapshotAt(2, b));
    assert.deepEqual(kept(), [a, b, held]);
    write(store, snapshotAt(3, b));
    assert.deepEqual(kept(), [b]);
    for (const [offset, length] of [[0, 1], [8127, 2], [8128, 8128], [5, 29_995]]) {
      assert.deepEqual(shelf.read(b.hash, offset, length), b.bytes.slice(offset, offset + length));
    }
    assert.throws(() => shelf.read(a.hash, 0, 1), { code: "damaged" });
  }
});

Deno.test("the room of dropped packs is reused, across restarts too", () => {
  using dir = tempDir();
  for (let round = 1; round <= 12; round++) {
    using store = open(dir.path);
    const packs = [0, 1, 2].map((i) => pack(3 * round + i, 100_000 - 20_000 * ((round + i) % 3)));
    store.shelf.hold("ledger", () => packs.slice(1).map(({ hash }) => hash));
    for (const { hash, bytes } of packs) store.shelf.put(hash, bytes);
    for (const { hash, bytes } of packs) assert.deepEqual(store.shelf.get(hash), bytes);
    store.shelf.sweep();
  }
  assert.ok(Deno.statSync(join(dir.path, "replica.db")).size < 800_000);
});

Deno.test("a start does not read packs, and a read finds their damage", () => {
  using dir = tempDir();
  const it = pack(7);
  {
    using store = open(dir.path);
    write(store, ...commit(blocks[0]), { type: "pack", ...it }, snapshotAt(1, it));
  }
  const path = join(dir.path, "replica.db");
  const at = Buffer.from(Deno.readFileSync(path)).lastIndexOf(it.bytes.subarray(0, 8000));
  flipByte(path, at + 100);
  using store = open(dir.path);
  assert.deepEqual(store.shelf.read(it.hash, 9000, 10), it.bytes.slice(9000, 9010));
  assert.throws(() => store.shelf.read(it.hash, 0, 10), { code: "damaged" });
});

Deno.test("peers can hold two snapshots at most, and blocks of no more than their size", () => {
  let nowMs = 0;
  const leases = new Leases({ now: () => nowMs });
  const packs = [1, 2, 3].map((seed) => pack(seed, 100));
  packs.forEach((it, peer) => leases.grant(peer, [snapshotAt(peer + 1, it).manifest]));
  assert.deepEqual([leases.hashes, leases.floor], [[packs[0].hash, packs[1].hash], 1]);
  nowMs = 20_000;
  leases.renew(1);
  nowMs = 40_000;
  leases.renew(0);
  assert.deepEqual([leases.hashes, leases.floor], [[packs[1].hash], 2]);
  leases.onBlock(100);
  assert.equal(leases.floor, Infinity);
});

Deno.test("peers take turns at the leases, however often they ask", () => {
  let nowMs = 0;
  const leases = new Leases({ now: () => nowMs });
  const packs = [1, 2, 3, 4, 5].map((seed) => pack(seed, 100));
  const holdersAfter = (ms: number, bytes: number) => {
    nowMs += ms;
    leases.onBlock(bytes);
    packs.forEach((it, peer) => leases.grant(peer, [snapshotAt(1, it).manifest]));
    return leases.hashes.map((hash) => packs.findIndex((it) => it.hash === hash));
  };
  assert.deepEqual(holdersAfter(0, 0), [0, 1]);
  assert.deepEqual(holdersAfter(20_000, 100), [0, 1]);
  assert.deepEqual(holdersAfter(20_000, 0), [2, 3]);
  assert.deepEqual(holdersAfter(20_000, 50), [2, 3]);
  assert.deepEqual(holdersAfter(20_000, 0), [2, 3]);
  assert.deepEqual(holdersAfter(0, 50), [4, 0]);
});
