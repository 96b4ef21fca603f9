import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { DatabaseSync } from "node:sqlite";
import { utf8 } from "../../../core/wire/bytes.ts";
import { accuse, chainOf, child, commit, contents, flipByte, keep, open } from "./fixtures.ts";
import { safety, snapshot, tempDir, write } from "./fixtures.ts";

const REFUSAL = { code: "damaged", message: /is damaged \(.+\); move .* away and start again/ };
const FRAME_BYTES = 24 + 8192;

/**
 * The files that a power cut would leave during the last of six transactions, which are all in the
 * WAL. `ends` are the WAL's lengths after each.
 */
function crashed({ acknowledged = false } = {}) {
  using live = tempDir();
  using store = open(live.path);
  const dir = tempDir();
  const copy = (name: string) => Deno.copyFileSync(`${live.path}/${name}`, `${dir.path}/${name}`);
  const ends = chainOf(6, [20_000]).map((block, i) => {
    copy("replica.lock");
    write(store, ...commit(block, false), safety(`vote ${i + 1}`));
    return Deno.statSync(`${live.path}/replica.db-wal`).size;
  });
  ["replica.db", "replica.db-wal", ...acknowledged ? ["replica.lock"] : []].forEach(copy);
  return { ...dir, ends, wal: `${dir.path}/replica.db-wal` };
}

function zero(path: string, from: number, length: number) {
  Deno.writeFileSync(path, Deno.readFileSync(path).fill(0, from, from + length));
}

Deno.test("a torn last write is dropped, and the store carries on", () => {
  const tears: ((wal: string, start: number, end: number) => void)[] = [
    (wal, _, end) => Deno.truncateSync(wal, end - 1),
    (wal, start) => Deno.truncateSync(wal, start + 10),
    // Sectors reach the disk in any order, so the commit frame may be there without the rest.
    (wal, start) => zero(wal, start, 512),
    (wal, start) => zero(wal, start + FRAME_BYTES + 100, FRAME_BYTES),
    (wal, _, end) => flipByte(wal, end - 1),
  ];
  for (const tear of tears) {
    using dir = crashed();
    tear(dir.wal, dir.ends[4]!, dir.ends[5]!);
    using store = open(dir.path);
    assert.deepEqual([store.height(), store.safety()], [5, utf8("vote 5")]);

    // A second crash leaves a short transaction in front of the remains of the torn one.
    write(store, safety("again"));
    using again = tempDir();
    for (const name of ["replica.db", "replica.db-wal", "replica.lock"]) {
      Deno.copyFileSync(`${dir.path}/${name}`, `${again.path}/${name}`);
    }
    using reopened = open(again.path);
    assert.deepEqual(reopened.safety(), utf8("again"));
  }
});

Deno.test("junk after the last write is ignored", () => {
  using dir = crashed({ acknowledged: true });
  Deno.writeFileSync(dir.wal, new Uint8Array(3 * FRAME_BYTES).fill(7), { append: true });
  using store = open(dir.path);
  assert.deepEqual([store.height(), store.safety()], [6, utf8("vote 6")]);
});

Deno.test("damage to the WAL before its last transaction is refused, every time", () => {
  using dir = crashed();
  const sound = Deno.readFileSync(dir.wal);
  const offsets = [0, 9, 17, 30];
  for (let frame = 32; frame < dir.ends[4]!; frame += FRAME_BYTES) {
    offsets.push(frame + 3, frame + 9, frame + 24, frame + FRAME_BYTES - 1);
    if (frame < dir.ends[3]!) offsets.push(frame + 7, frame + 17);
  }
  for (const offset of offsets) {
    flipByte(dir.wal, offset);
    assert.throws(() => open(dir.path), REFUSAL, `offset ${offset}`);
    assert.throws(() => open(dir.path), REFUSAL);
    Deno.writeFileSync(dir.wal, sound);
  }
  zero(dir.wal, dir.ends[1]! - 10_000, 20_000);
  assert.throws(() => open(dir.path), REFUSAL);
});

Deno.test("a store that lost acknowledged votes without a trace has no safety record", () => {
  const losses: ((wal: string, ends: number[]) => void)[] = [
    (wal) => Deno.removeSync(wal),
    (wal, ends) => Deno.truncateSync(wal, ends[2]),
    (wal, ends) => flipByte(wal, ends[5]! - 1),
  ];
  for (const lose of losses) {
    using dir = crashed({ acknowledged: true });
    lose(dir.wal, dir.ends);
    open(dir.path).close();
    using store = open(dir.path);
    assert.equal(store.safety(), undefined);
    write(store, safety("recovered"));
    store.close();
    using reopened = open(dir.path);
    assert.deepEqual(reopened.safety(), utf8("recovered"));
  }
});

Deno.test("once the database is moved away, its WAL is not played into the new one", () => {
  using dir = crashed({ acknowledged: true });
  Deno.renameSync(`${dir.path}/replica.db`, `${dir.path}/damaged.db`);
  using store = open(dir.path, { fresh: false });
  assert.deepEqual([store.height(), store.safety()], [0, undefined]);
});

function filled() {
  const dir = tempDir();
  using store = open(dir.path);
  const blocks = chainOf(8, [20_000]);
  write(store, ...blocks.flatMap((block) => commit(block)), keep(child(blocks[7]!.header)));
  write(store, ...snapshot(blocks[3]!.header, "some state"), safety("the votes"), accuse(2));
  return { ...dir, db: `${dir.path}/replica.db`, sound: contents(store, ["some state"]) };
}

Deno.test("a flipped bit anywhere in the database is refused, or changes nothing", () => {
  using dir = filled();
  const file = Deno.readFileSync(dir.db);
  const offsets = Array.from({ length: 25 }, (_, i) => 4 * i + 3);
  for (let page = 0; page < file.length; page += 8192) {
    offsets.push(...[0, 4, 9, 4000, 8100, 8191].map((offset) => page + offset));
  }
  let refusals = 0;
  for (const offset of offsets) {
    Deno.writeFileSync(dir.db, file);
    flipByte(dir.db, offset);
    let store;
    try {
      store = open(dir.path);
    } catch (error) {
      assert.match(String(error), /is damaged|schema version/, `offset ${offset}`);
      refusals++;
      continue;
    }
    using _ = store;
    assert.deepEqual(contents(store, ["some state"]), dir.sound, `offset ${offset}`);
  }
  assert.ok(refusals > offsets.length / 2);
});

Deno.test("damage inside a block, a chunk or the safety record is refused", () => {
  using dir = filled();
  const file = Buffer.from(Deno.readFileSync(dir.db));
  for (const needle of [Buffer.alloc(5000, 4), "some state", "the votes"]) {
    Deno.writeFileSync(dir.db, file);
    flipByte(dir.db, file.lastIndexOf(needle) + 3);
    assert.throws(() => open(dir.path), REFUSAL);
  }
});

Deno.test("missing rows are refused", () => {
  for (
    const rows of [
      "chain WHERE key = 1",
      "chain WHERE key = 6",
      "blocks WHERE key = 8",
      "chunks",
      "records",
    ]
  ) {
    using dir = filled();
    const db = new DatabaseSync(dir.db);
    db.exec(`DELETE FROM ${rows}`);
    db.close();
    assert.throws(() => open(dir.path), REFUSAL, rows);
  }
});

Deno.test("damage that happens while the store is open is not served", () => {
  using dir = filled();
  using store = open(dir.path);
  const db = new DatabaseSync(dir.db);
  db.exec("UPDATE blocks SET tail = zeroblob(length(tail)) WHERE key = 3");
  db.close();
  assert.throws(() => store.block(3), REFUSAL);
  assert.deepEqual(store.block(4), dir.sound.blocks[4]);
});
