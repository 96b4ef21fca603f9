import assert from "node:assert/strict";
import { MIB } from "../../../core/limits.ts";
import { Pool } from "../../../core/hotstuff/pool.ts";
import { members, request } from "../fixtures.ts";

const { committee } = members(4, { batch: 4 });

function poolOf(requests) {
  const pool = new Pool(committee, 0);
  for (const each of requests) assert.ok(pool.add(each, 0));
  return pool;
}

Deno.test("a block takes the oldest requests that fit, less those already proposed", () => {
  const [a, b, c, d] = [3, 2, 1, 2].map((count) => request(Array(count).fill("x")));
  const pool = poolOf([a, b, c, d]);
  assert.deepEqual(pool.select(new Set()), [a, c]);
  assert.deepEqual(pool.select(new Set([a.digest, c.digest])), [b, d]);
});

Deno.test("a block stays under its size in bytes", () => {
  const pool = poolOf(Array.from({ length: 4 }, () => request([new Uint8Array(MIB)])));
  assert.equal(pool.select(new Set()).length, 3);
});

Deno.test("a flood from one peer leaves room for the others, and commits free its quota", () => {
  const pool = poolOf([]);
  for (let i = 0; i < 2000; i++) pool.add(request(), 3);
  assert.equal(pool.size, 512);
  assert.ok(pool.add(request(), 0) && pool.add(request(), 1));
  const committed = pool.select(new Set());
  pool.commit(committed);
  assert.ok(pool.wasCommitted(committed[0].digest));
  assert.ok(pool.add(request(), 3));
});
