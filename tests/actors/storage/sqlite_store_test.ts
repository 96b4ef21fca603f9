import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { fromUtf8, utf8 } from "../../../core/wire/bytes.ts";
import { committeeOf } from "../../../core/committee.ts";
import { MAX_BATCH } from "../../../core/limits.ts";
import { requestOf } from "../../../core/wire/request.ts";
import type { Write } from "../../../core/writes.ts";
import { attempt, chainOf, child, commit, contents, genesis, membership } from "./fixtures.ts";
import { open, safety, snapshot, startWriter, tempDir, write } from "./fixtures.ts";

Deno.test("a database of another cluster, replica or setting is refused by name", () => {
  using dir = tempDir();
  open(dir.path).close();
  const { consensus, replicas } = membership;
  const scoreChanges = { ...consensus.scoreChanges, promote: 2 };
  for (
    const [change, message] of [
      [{ replicas: replicas.toReversed() }, /belongs to another cluster/],
      [
        { consensus: { ...consensus, batch: 800 } },
        /made with batch 400, but cluster.json says 800/,
      ],
      [{ consensus: { ...consensus, scoreChanges } }, /made with scoreChanges.promote 1/],
    ] as const
  ) {
    const committee = committeeOf({ ...membership, ...change });
    assert.throws(() => open(dir.path, { committee }), { code: "configuration", message });
  }
  assert.throws(
    () => open(dir.path, { self: 2 }),
    /belongs to replica 0, but the key is replica 2/,
  );
  open(dir.path).close();
});

Deno.test("a newer schema is refused and left as it is", () => {
  using dir = tempDir();
  open(dir.path).close();
  const db = new DatabaseSync(`${dir.path}/replica.db`);
  db.exec("PRAGMA user_version = 3");
  db.close();
  const before = Deno.readFileSync(`${dir.path}/replica.db`);
  assert.throws(() => open(dir.path), {
    code: "configuration",
    message: /version 3.*upgrade swle/,
  });
  assert.deepEqual(Deno.readFileSync(`${dir.path}/replica.db`), before);
});

Deno.test("an empty or half-made database never passes as fresh", () => {
  using dir = tempDir();
  const path = `${dir.path}/replica.db`;
  open(dir.path).close();
  const whole = Deno.readFileSync(path);
  for (const length of [0, 1, 100, whole.length / 2]) {
    Deno.writeFileSync(path, whole.subarray(0, length));
    assert.throws(() => open(dir.path), { code: "damaged" });
  }
  Deno.renameSync(path, `${path}.new`);
  using store = open(dir.path, { fresh: false });
  assert.equal(store.safety(), undefined);
});

Deno.test("a missing folder and a closed store get clear errors", () => {
  using dir = tempDir();
  assert.throws(() => open(`${dir.path}/absent`), /absent does not exist/);
  const store = open(dir.path);
  store.close();
  assert.match(String(attempt(store, safety("late"))), /closed/);
});

Deno.test("files are private to the user", { ignore: Deno.build.os === "windows" }, () => {
  using dir = tempDir();
  using store = open(dir.path);
  write(store, safety("a"));
  const modes = [...Deno.readDirSync(dir.path)].map(({ name }) =>
    Deno.statSync(`${dir.path}/${name}`).mode! & 0o777
  );
  assert.deepEqual(modes, [0o600, 0o600, 0o600, 0o600]);
});

Deno.test("a second process is refused until the first is killed, which loses nothing", async () => {
  using dir = tempDir();
  let height = 0;
  for (let round = 0; round < 3; round++) {
    await using writer = startWriter(dir.path);
    await writer.reach(height + 30);
    assert.throws(() => open(dir.path), { code: "configuration", message: /another process/ });
    await writer.kill();
    using store = open(dir.path);
    height = store.height();
    assert.ok(height >= writer.acknowledged());
    assert.equal(fromUtf8(store.safety()!), `${height}`);
  }
});

Deno.test("disk use stops growing once blocks are pruned", () => {
  using dir = tempDir();
  using store = open(dir.path);
  const sizes = [];
  let tip = genesis;
  for (let round = 0; round < 30; round++) {
    const blocks = chainOf(20, [57_000], tip);
    tip = blocks.at(-1)!.header;
    write(store, ...blocks.flatMap((block) => commit(block, false)), ...snapshot(tip, `${round}`));
    write(store, { type: "prune", throughHeight: tip.height });
    const sizeOf = (name: string) => Deno.statSync(`${dir.path}/${name}`).size;
    sizes.push(sizeOf("replica.db") + sizeOf("replica.db-wal"));
  }
  assert.ok(sizes[29]! < 1.1 * sizes[10]!, sizes.join());
});

/** Fails a batch and a lone write for want of room, and repeats both after `makeRoom`. */
function fillAndRecover(dir: string, makeRoom: () => void, takeRoom: () => void) {
  using store = open(dir);
  const one = child(genesis);
  write(store, ...commit(one), safety("before"));
  const before = contents(store);
  const two = child(one.header, 2, [300_000]);
  const batches: Write[][] = [
    [safety("after"), ...commit(two)],
    [{ type: "block", block: child(two.header, 3, [300_000]) }],
  ];
  takeRoom();
  for (const writes of [...batches, ...batches]) {
    assert.match(
      String(attempt(store, ...writes)),
      /replica.db: the disk is full; free some space/,
    );
    assert.deepEqual(contents(store), before);
  }
  makeRoom();
  for (const writes of batches) write(store, ...writes);
  store.close();
  using reopened = open(dir);
  assert.deepEqual(reopened.safety(), utf8("after"));
  assert.deepEqual([reopened.block(2)?.requests, reopened.pendingBlocks().length], [
    two.requests,
    1,
  ]);
}

function succeeds(command: string, ...args: string[]) {
  try {
    return new Deno.Command(command, { args }).outputSync().success;
  } catch {
    return false;
  }
}

Deno.test("on a full disk a write fails clearly, and succeeds once there is room", async (t) => {
  using dir = tempDir();
  await t.step("at SQLite's page limit", () => {
    using limited = tempDir();
    // The limit belongs to a connection, and the store keeps its own to itself.
    const { exec } = DatabaseSync.prototype;
    const connections: DatabaseSync[] = [];
    DatabaseSync.prototype.exec = function (sql) {
      connections.push(this);
      exec.call(this, sql);
    };
    const limit = (pages: number) => () =>
      connections.at(-1)!.exec(`PRAGMA max_page_count = ${pages}`);
    try {
      fillAndRecover(limited.path, limit(1_000_000), limit(1));
    } finally {
      DatabaseSync.prototype.exec = exec;
    }
  });
  const mounted = succeeds("mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", dir.path);
  try {
    const ballast = `${dir.path}/ballast`;
    const takeRoom = () =>
      assert.throws(() => Deno.writeFileSync(ballast, new Uint8Array(2 ** 21)));
    const fn = () => fillAndRecover(dir.path, () => Deno.removeSync(ballast), takeRoom);
    await t.step({ name: "on a small tmpfs", ignore: !mounted, fn });
  } finally {
    if (mounted) succeeds("umount", dir.path);
  }
});

Deno.test("a block of the most requests, with a timestamp on top, can be read again", () => {
  using dir = tempDir();
  const { header, requests: [request] } = child(genesis);
  const requests = [requestOf([]), ...Array(MAX_BATCH).fill(request)];
  using store = open(dir.path);
  write(store, ...commit({ header, requests }));
  assert.equal(store.block(1)!.requests.length, MAX_BATCH + 1);
});
