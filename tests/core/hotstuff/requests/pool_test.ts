import assert from "node:assert/strict";
import { fairShare, MAX_SIGNED_REQUESTS } from "../../../../core/hotstuff/requests/fair_share.ts";
import { Pool } from "../../../../core/hotstuff/requests/pool.ts";
import { MAX_BLOCK_BYTES, MIB } from "../../../../core/limits.ts";
import { members, request } from "../../fixtures.ts";

const { committee } = members(4, { batch: 40 });
const times = (count, make) => Array.from({ length: count }, make);
const batchOf = (count) => request(Array(count).fill("x"));

function poolOf(byOrigin) {
  const pool = new Pool(committee, 0);
  byOrigin.forEach((requests, origin) => requests.forEach((it) => assert.ok(pool.add(it, origin))));
  return pool;
}

function select(pool, { view = 0, slots = 40, isFit = (_) => true } = {}) {
  return fairShare(pool.queues, view, { slots, bytes: MAX_BLOCK_BYTES }, isFit);
}

Deno.test("a block takes an origin's oldest requests that fit, less those already proposed", () => {
  const [a, b, c] = [20, 15, 10].map(batchOf);
  const pool = poolOf([[a, b, c]]);
  assert.deepEqual(select(pool), [a, b]);
  assert.deepEqual(select(pool, { isFit: (it) => it !== a }), [b, c]);
});

Deno.test("a block stays under its size in bytes, and its number of signatures", () => {
  assert.equal(select(poolOf([times(4, () => request([new Uint8Array(MIB)]))])).length, 3);
  const signed = times(2000, () => ({ ...request(), signed: {} }));
  assert.equal(select(poolOf([signed]), { slots: 3200 }).length, MAX_SIGNED_REQUESTS);
});

Deno.test("origins share a block equally, however early and heavy the requests of one", () => {
  const [junk, honest] = [times(100, () => batchOf(10)), times(100, () => request())];
  const pool = poolOf([[], junk, honest]);
  for (let view = 1; view < 10; view++) {
    assert.equal(select(pool, { view }).filter((it) => honest.includes(it)).length, 20);
  }
});

Deno.test("when a block holds one request, each origin gets every leader's blocks in turn", () => {
  const [junk, honest] = [batchOf(40), batchOf(40)];
  const pool = poolOf([[junk], [honest]]);
  for (let leader = 1; leader <= 4; leader++) {
    const picks = times(100, (_, turn) => select(pool, { view: leader + 4 * turn })[0]);
    assert.ok(Math.abs(picks.filter((it) => it === honest).length - 50) <= 10);
  }
});

Deno.test("a request that a flooding peer brought first does not wait behind its flood", () => {
  const honest = batchOf(10);
  const pool = poolOf([[], [...times(100, () => batchOf(10)), honest], [honest]]);
  assert.ok(select(pool).includes(honest));
});

Deno.test("a flood leaves room for other peers and for light requests, until it commits", () => {
  const pool = poolOf([]);
  for (let i = 0; i < 2000; i++) pool.add(batchOf(40), 3);
  assert.equal(pool.size, 128);
  assert.ok(pool.add(batchOf(40), 1) && pool.add(request(), 3));
  const [first] = pool.work();
  pool.commit([first]);
  assert.ok(pool.wasCommitted(first.digest));
  assert.ok(pool.add(batchOf(40), 3));
});
