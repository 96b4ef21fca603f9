import assert from "node:assert/strict";
import { concat, fromUtf8, utf8 } from "../../../core/wire/bytes.ts";
import { chunksOf, piecesOf } from "../../../core/ledger/chunks.ts";
import { Executor } from "../../../core/ledger/executor.ts";
import { keyedNonce } from "../../../core/ledger/idempotency.ts";
import { MAX_CHUNK_BYTES } from "../../../core/ledger/manifest.ts";
import { Snapshotter } from "../../../core/ledger/snapshotter.ts";
import { MIB } from "../../../core/limits.ts";
import { decodeResults } from "../../../core/wire/request_format.ts";
import { block, members, request } from "../fixtures.ts";

/** Counts writes. "read" is read-only, "throw" throws, and "big" has a result of 1 MiB. */
function counter(recordRequests = 10) {
  const machine = {
    count: 0,
    isReadOnly: (operation) => fromUtf8(operation) === "read",
    apply(operation) {
      const name = fromUtf8(operation);
      if (name === "throw") throw new Error("no such account");
      if (name !== "read") this.count++;
      return name === "big" ? new Uint8Array(MIB) : utf8(`${this.count}`);
    },
    snapshot: () => [utf8(`${machine.count}`)],
    restore: ([piece]) => machine.count = Number(fromUtf8(piece)),
  };
  const executor = new Executor(machine, recordRequests);
  let height = 0;
  const run = (...requests) => {
    const answers = [];
    executor.apply(block(++height, requests), (_, answer) => answers.push(answer));
    return answers[0];
  };
  const fill = (operation = "add") => {
    for (let i = 0; i < 3; i++) {
      run(...Array.from({ length: 700 }, () => request([operation], { anchor: height })));
    }
  };
  return { machine, executor, run, fill };
}

function keyed(key, operation, anchor = 0) {
  return request([operation], { keyed: true, anchor, nonce: keyedNonce(key, [utf8(operation)]) });
}

Deno.test("a repeated request runs once and gets its first answer", () => {
  const { machine, run } = counter();
  const once = request();
  assert.deepEqual(run(once, once), run(request(), once) && run(once));
  assert.equal(machine.count, 2);
});

Deno.test("an operation that throws gets its error, and later ones run", () => {
  const [error, result] = decodeResults(counter().run(request(["throw", "add"])).results);
  assert.deepEqual([error.code, error.message, fromUtf8(result)], [
    "rejected",
    "no such account",
    "1",
  ]);
});

Deno.test("results past the limit of one request become errors", () => {
  const results = decodeResults(counter().run(request(Array(5).fill("big"))).results);
  assert.deepEqual(results.map((it) => it.code), [
    undefined,
    undefined,
    undefined,
    "too_large",
    "too_large",
  ]);
});

Deno.test("a request that the record has forgotten is expired, not run again", () => {
  const { machine, run, fill } = counter();
  const old = request();
  run(old);
  fill();
  const { count } = machine;
  assert.deepEqual(run(old), { status: "expired" });
  assert.equal(machine.count, count);
});

Deno.test("a request whose results were dropped for room is expired, not run again", () => {
  const { machine, run } = counter(1000);
  const old = request();
  run(old);
  for (let i = 0; i < 10; i++) run(request(["big"]));
  assert.deepEqual(run(old), { status: "expired" });
  assert.equal(machine.count, 11);
});

Deno.test("a request anchored in the future does not run", () => {
  const { machine, run } = counter();
  assert.equal(run(request(["add"], { anchor: 1 })), undefined);
  assert.equal(machine.count, 0);
});

Deno.test("reads push no write off the record, and plain writes no keyed one", () => {
  const { run, fill } = counter();
  const plain = request();
  const answers = [run(plain), run(keyed("k", "add"))];
  fill("read");
  assert.deepEqual(run(plain), answers[0]);
  fill();
  assert.deepEqual(run(keyed("k", "add", 7)), answers[1]);
});

Deno.test("a key used for other operations shows, but a faulty leader cannot use one up", () => {
  const { executor, run } = counter();
  run(keyed("mine", "add"));
  assert.ok(executor.isKeyTaken("mine", keyed("mine", "other")));

  const victim = keyed("theirs", "add");
  const seenOnTheWire = victim.nonce;
  run(request(["other"], { keyed: true, nonce: seenOnTheWire }));
  run(request(["other"], { keyed: true, nonce: seenOnTheWire.with(12, seenOnTheWire[12] ^ 1) }));
  assert.ok(!executor.isKeyTaken("theirs", victim));
  assert.equal(fromUtf8(decodeResults(run(victim).results)[0]), "4");
});

Deno.test("a restored replica answers and snapshots exactly as one that never stopped", () => {
  const [live, restored] = [counter(1500), counter(1500)];
  const once = keyed("k", "add");
  const answer = live.run(once);
  live.fill();
  for (let i = 0; i < 10; i++) live.run(request(["big"], { anchor: 4 }));
  restored.executor.restore(piecesOf(chunksOf(live.executor.snapshot())));
  assert.deepEqual(restored.executor.answer(once.id), answer);
  for (let height = 100; height < 106; height++) {
    const next = block(
      height,
      Array.from({ length: 500 }, (_, i) => request([i ? "add" : "big"], { anchor: 99 })),
    );
    for (const { executor } of [live, restored]) executor.apply(next, () => {});
  }
  assert.deepEqual(
    concat([...restored.executor.snapshot()]),
    concat([...live.executor.snapshot()]),
  );
});

Deno.test("pieces of any size come back whole from chunks of bounded size", () => {
  const sizes = [0, 1, MAX_CHUNK_BYTES - 1, MAX_CHUNK_BYTES, 2 * MAX_CHUNK_BYTES + 5, 0];
  const pieces = sizes.map((size, i) => new Uint8Array(size).fill(i));
  const chunks = [...chunksOf(pieces)];
  assert.ok(chunks.every(({ length }) => length <= MAX_CHUNK_BYTES));
  assert.deepEqual([...piecesOf(chunks)], pieces);
});

Deno.test("snapshots fall on the same heights however fast a replica writes them", () => {
  const heightsWith = (chunksPerBlock) => {
    const heights = [];
    const snapshotter = new Snapshotter(() => members().committee.charter, () => {});
    for (let height = 1; height <= 200; height++) {
      snapshotter.onBlock(block(height), () => {
        heights.push(height);
        return Array.from({ length: height }, () => new Uint8Array(2000));
      });
      for (let i = 0; i < chunksPerBlock; i++) snapshotter.writeChunk();
    }
    return heights;
  };
  const eager = heightsWith(1000);
  assert.deepEqual(eager.slice(0, 4), [5, 10, 15, 23]);
  assert.deepEqual(heightsWith(0), eager);
  assert.deepEqual(heightsWith(1), eager);
});

Deno.test("replicas make one manifest after a restore that adds members, wherever they began", () => {
  const [few, many] = [4, 7].map((size) => members(size, { snapshotBlocks: 40 }).committee.charter);
  const manifestsOf = (restoredAt, start) => {
    const manifests = [];
    const snapshotter = new Snapshotter(
      (height) => height > restoredAt ? many : few,
      ({ manifest }) => manifests.push(manifest),
    );
    if (start) snapshotter.resume(start);
    for (let height = start ? 41 : 1; height <= 80; height++) {
      snapshotter.onBlock(block(height), () => []);
      snapshotter.writeChunk();
    }
    return manifests;
  };
  for (let restoredAt = 70; restoredAt < 80; restoredAt++) {
    const [first, second] = manifestsOf(restoredAt);
    assert.deepEqual(manifestsOf(restoredAt, first), [second]);
  }
});
