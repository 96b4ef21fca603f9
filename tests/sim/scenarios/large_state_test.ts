import assert from "node:assert/strict";
import { encodeManifest, headOf, totalBytesOf } from "../../../core/ledger/manifest.ts";
import { KIB, MIB } from "../../../core/limits.ts";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import { encodeGet, encodePut } from "../../../core/store/operations.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import { decodeResults, encodeRequest } from "../../../core/wire/request_format.ts";
import { utf8 } from "../../../core/wire/bytes.ts";
import { commit, eventsOf, scenario, settle, until } from "./script.ts";

const WORLD = {
  protocol: "fast",
  snapshotBlocks: 4,
  retainBlocks: 4,
  machine: () => new KeyValueMachine(),
};
const KEYS = 24;
const VALUE_BYTES = 256 * KIB;

/** Writes through replica 0. Each value is filled with the number of its write. */
function writer(world) {
  let serial = 0;
  const run = (address, ...operations) => {
    const nonce = utf8(`write ${serial++}`);
    const request = parseRequest(encodeRequest({ anchor: world.height, nonce, operations }));
    return decodeResults(commit(world, address, request).results);
  };
  const put = (key, bytes = VALUE_BYTES) =>
    run(0, encodePut(`key ${key}`, new Uint8Array(bytes).fill(serial)));
  const agree = () => {
    for (let i = 0; i < 16; i++) put("small", 1);
    settle(world);
    world.run(100);
    const latest = world.replicas.map(({ disk }) => encodeManifest(disk.store.snapshots()[0]));
    for (const manifest of latest) assert.deepEqual(manifest, latest[0]);
    assert.deepEqual(run(3, encodeGet("key 5")), run(0, encodeGet("key 5")));
  };
  return { put, agree, fill: () => Array.from({ length: KEYS }, (_, key) => put(key)) };
}

const installs = (replica) =>
  eventsOf(replica, "snapshot").filter((it) => it.action === "installed");

/** Counts the bytes of the packs that a replica stores. */
function packBytes(replica) {
  let bytes = 0;
  replica.disk.watch((write) => bytes += write.type === "pack" ? write.bytes.length : 0);
  return () => bytes;
}

scenario(
  "a new disk catches up while peers rewrite the table",
  WORLD,
  (world) => {
    const late = world.replicas[3];
    const { put, fill, agree } = writer(world);
    late.crash();
    fill();
    const fetched = packBytes(late);
    // The packs that it asks for are superseded long before its questions arrive.
    world.network.intercept(({ from, message }) =>
      from === 3 && message?.type === "get-chunk" ? { delayMs: 300 } : undefined
    );
    late.start();
    let writes = 0;
    for (; installs(late).length === 0; writes++) {
      assert.ok(writes < 5000, "it never got a whole snapshot");
      put(writes % KEYS, 2 * KIB);
    }
    const { height } = installs(late)[0];
    assert.ok(headOf(world.replicas[0].disk.store.snapshots()[1]).height > height);
    assert.ok(fetched() < 3 * KEYS * VALUE_BYTES);
    agree();
  },
);

scenario("a replica fetches only the packs that it lacks, also across a crash", WORLD, (world) => {
  const late = world.replicas[3];
  const { put, fill, agree } = writer(world);
  late.crash();
  fill();
  const fetched = packBytes(late);
  late.start();
  until(world, "half of the packs", () => fetched() > 3 * MIB);
  late.crash();
  assert.equal(installs(late).length, 0);
  for (let i = 0; i < 40; i++) put("small", 1);
  late.start();
  until(world, "the snapshot", () => installs(late).length > 0);
  world.run(100);
  assert.ok(fetched() < totalBytesOf(late.disk.store.snapshots()[0]) + 1.5 * MIB);
  agree();
});

scenario("a disk that refuses a pack is reported, and loses nothing", WORLD, (world) => {
  const { disk } = world.replicas[3];
  const { put, fill, agree } = writer(world);
  const stop = disk.watch(({ type }) =>
    type === "pack" && (stop(), disk.fault = "the disk is full")
  );
  put("first", MIB);
  put("second", MIB);
  fill();
  assert.match(world.replicas[3].status().problem, /disk is full/);
  disk.fault = undefined;
  agree();
});

/** Has the faulty replicas ask every correct one for a lease. */
function takeLeases(world) {
  for (const id of world.faulty) {
    for (const to of world.correct) world.inject(id, to.id, { type: "get-manifests" });
  }
  world.run(20);
}

scenario(
  "faulty peers that hold every lease cannot keep a new disk from catching up",
  { ...WORLD, replicas: 7, faulty: [1, 2], snapshotBlocks: 1 },
  (world) => {
    const late = world.replicas[3];
    const { put } = writer(world);
    late.crash();
    for (let i = 0; i < 20; i++) put(0, KIB);
    for (let i = 0; i < 2; i++) {
      takeLeases(world);
      world.run(15_000);
    }
    let writes = 0;
    // The first writes may wait for a view that it leads, which would give it time.
    world.network.intercept(({ from, to, message }) => {
      if (from !== 3 || message?.type !== "get-chunk") return;
      return writes < 20 || world.faulty.includes(to) ? "drop" : { delayMs: 300 };
    });
    late.start();
    for (; installs(late).length === 0; writes++) {
      assert.ok(writes < 200, "it never got a whole snapshot");
      put(0, KIB);
      takeLeases(world);
    }
  },
);

scenario(
  "a lease holds no more than its snapshot's size in blocks, however small their requests",
  { ...WORLD, faulty: [1] },
  (world) => {
    const { store } = world.replicas[0].disk;
    const { put } = writer(world);
    put(0, 16 * KIB);
    for (let i = 0; i < 8; i++) put(1, 1);
    takeLeases(world);
    const [leased] = store.snapshots();
    const { header, proof } = store.header(headOf(leased).height);
    const blockBytes = header.bytes.length + proof.votes.length * proof.votes[0].signature.length;
    // Pruning comes every 16 blocks.
    for (let i = 0; i < totalBytesOf(leased) / blockBytes + 32; i++) put(1, 1);
    assert.ok(!store.header(header.height + 1), "the first block after it is still there");
  },
);
