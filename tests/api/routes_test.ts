import assert from "node:assert/strict";
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from "../../core/store/operations.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { createApi } from "../../api/app.ts";
import { MAX_RUNNING_REQUESTS } from "../../api/calls.ts";
import { eventually } from "../support/processes.ts";
import { assertError, json } from "./answers.ts";
import { apiCluster } from "./api_cluster.ts";

Deno.test("a value written at one replica is read, counted and deleted at others", async () => {
  await using c = await apiCluster();
  assert.equal((await c.call(0, "PUT", "/v1/kv/a/b", "41")).status, 200);
  assert.equal(await (await c.call(0, "GET", "/v1/kv/a/b?stale")).text(), "41");
  assert.equal((await json(c.call(1, "POST", "/v1/kv/a/b/increment"))).value, 42);
  assert.equal((await json(c.call(1, "POST", "/v1/kv/a%2Fb/increment?by=-2"))).value, 40);
  assert.equal(await (await c.call(2, "GET", "/v1/kv/a%2fb")).text(), "40");
  assert.equal((await json(c.call(3, "DELETE", "/v1/kv/a/b"))).deleted, true);
  await assertError(c.call(0, "GET", "/v1/kv/a/b"), 404, "not_found");
});

Deno.test("keys are bytes, and values may be empty or as large as the limit", async () => {
  await using c = await apiCluster();
  const keys = [
    "%FF",
    "%FE",
    "a%0Ab",
    "%2541",
    "A",
    "x/increment",
    "y/",
    "k".repeat(MAX_KEY_BYTES),
  ];
  for (const key of keys) await c.call(0, "PUT", `/v1/kv/${key}`, key);
  for (const key of keys) assert.equal(await (await c.call(1, "GET", `/v1/kv/${key}`)).text(), key);
  assert.equal(fromUtf8(await c.client().get(Uint8Array.of(255))), "%FF");
  for (const size of [0, MAX_VALUE_BYTES]) {
    await c.call(0, "PUT", "/v1/kv/é", new Uint8Array(size));
    assert.equal((await c.client().get("é")).length, size);
  }
});

Deno.test("a write with an idempotency key runs once across replicas", async () => {
  await using c = await apiCluster();
  const key = { "idempotency-key": "once" };
  const increment = (id) => json(c.call(id, "POST", "/v1/kv/n/increment", undefined, key));
  const answers = [...await Promise.all([0, 1].map(increment)), await increment(2)];
  assert.deepEqual(answers, Array(3).fill({ value: 1, height: answers[0].height }));
  await assertError(c.call(2, "PUT", "/v1/kv/n", "7", key), 400, "invalid");
  assert.equal(await (await c.call(3, "GET", "/v1/kv/n", undefined, key)).text(), "1");
});

Deno.test("every mistake gets the error shape", async () => {
  await using c = await apiCluster();
  await c.call(0, "PUT", "/v1/kv/word", "ten");
  for (
    const [method, path, status, code, body] of [
      ["GET", "/nothing", 404, "not_found"],
      ["PATCH", "/v1/kv/a", 405, "method_not_allowed"],
      ["POST", "/v1/kv/a", 405, "method_not_allowed"],
      ["GET", "/v1/kv/", 400, "invalid"],
      ["GET", "/v1/kv", 400, "invalid"],
      ["GET", "/v1/kv/100%", 400, "invalid"],
      ["GET", `/v1/kv/${"k".repeat(MAX_KEY_BYTES + 1)}`, 413, "too_large"],
      ["PUT", "/v1/kv/a", 413, "too_large", new Uint8Array(MAX_VALUE_BYTES + 1)],
      ["POST", "/v1/kv/word/increment", 400, "rejected"],
      ["POST", "/v1/kv/n/increment?by=1.5", 400, "invalid"],
      ["GET", "/v1/blocks/-1", 400, "invalid"],
      ["GET", "/v1/blocks/99", 404, "not_found"],
      ["GET", "/v1/log?from=x", 400, "invalid"],
      ["POST", "/v1/requests", 400, "invalid", "junk"],
      ["POST", "/v1/reads", 400, "invalid", "junk"],
      ["POST", "/v1/changes", 400, "invalid", "junk"],
      ["POST", "/v1/changes", 413, "too_large", new Uint8Array(3 * MAX_VALUE_BYTES)],
      ["GET", "/v1/epochs?after=0", 404, "not_found"],
      ["GET", "/v1/epochs?after=x", 400, "invalid"],
      ["PUT", "/v1/kv/a?cluster=mine", 400, "invalid"],
      ["PUT", "/v1/kv/a?epoch=-1", 400, "invalid"],
      ["PUT", `/v1/kv/a?cluster=${"0".repeat(64)}`, 409, "wrong_cluster"],
      ["PUT", `/v1/kv/a?history=${"0".repeat(64)}&epoch=1`, 409, "wrong_history"],
      ["GET", "/v1/requests/junk", 400, "invalid"],
    ]
  ) await assertError(c.call(0, method, path, body), status, code);
  await c.hosts[0].stop();
  await assertError(c.call(0, "PUT", "/v1/kv/a", "1"), 503, "stopped");
  await assertError(c.call(0, "GET", "/healthz"), 503, "stopped");
});

Deno.test("status, election and blocks describe the chain", async () => {
  await using c = await apiCluster();
  const traceparent = `00-${"1".repeat(32)}-${"2".repeat(16)}-01`;
  const traced = [];
  c.hosts[0].subscribe((event) => event.type === "answered" && traced.push(event.traceparent));
  const { height } = await json(c.call(0, "PUT", "/v1/kv/a", "1", { traceparent }));
  assert.deepEqual(traced, [traceparent]);
  const block = await json(c.call(0, "GET", `/v1/blocks/${height}`));
  assert.deepEqual([block.operations, block.proof.block, block.proof.votes.length], [
    1,
    block.hash,
    block.proof.kind === "unanimous" ? 4 : 3,
  ]);
  const status = await json(c.call(0, "GET", "/v1/status"));
  assert.deepEqual([status.id, status.head, status.election], [0, block.hash, "swle"]);
  const { scores, excluded } = await json(c.call(0, "GET", "/v1/election"));
  assert.deepEqual([scores.length, excluded], [4, []]);
  assert.equal((await c.call(0, "GET", "/readyz")).status, 200);
  assert.deepEqual(await json(c.call(0, "GET", "/v1/evidence")), { equivocations: [] });
  const signature = Uint8Array.of(9);
  const first = {
    kind: 1,
    view: 5,
    height: 2,
    block: "aa",
    signer: 3,
    ballot: signature,
    signature,
  };
  const votes = { first, second: { ...first, block: "bb" } };
  c.hosts[0].evidence = () => Promise.resolve([votes, { ...votes, origin: { epoch: 2, id: 9 } }]);
  const [proof, later] = (await json(c.call(0, "GET", "/v1/evidence"))).equivocations;
  assert.deepEqual([proof.replica, proof.first.kind, proof.second.block], [3, "prepare", "bb"]);
  assert.deepEqual([later.replica, later.epoch, later.first.signer, later.first.seat], [
    9,
    2,
    9,
    3,
  ]);
});

Deno.test("a read of a key or of the log sees the last write, and makes no block", async () => {
  await using c = await apiCluster();
  const { height } = await json(c.call(0, "PUT", "/v1/kv/a", "1"));
  assert.equal(await (await c.call(1, "GET", "/v1/kv/a")).text(), "1");
  assert.equal((await json(c.call(2, "GET", "/v1/log"))).length, 0);
  assert.equal((await json(c.call(0, "PUT", "/v1/kv/a", "2"))).height, height + 1);
});

Deno.test("a long poll makes no block, and ends with an entry or with the replica", async () => {
  await using c = await apiCluster();
  const empty = await json(c.call(1, "GET", "/v1/log?wait=1"));
  assert.deepEqual([empty, c.hosts[1].height], [{ entries: [], next: 0, length: 0 }, 0]);
  const waiting = json(c.call(1, "GET", "/v1/log?wait=60"));
  assert.equal((await json(c.call(0, "POST", "/v1/log", "héllo"))).index, 0);
  assert.deepEqual((await waiting).entries, [{ index: 0, text: "héllo" }]);
  await c.call(0, "POST", "/v1/log", Uint8Array.of(255));
  const page = await json(c.call(2, "GET", "/v1/log?from=1"));
  assert.deepEqual(page, { entries: [{ index: 1, base64: "/w==" }], next: 2, length: 2 });
  const orphan = c.call(1, "GET", "/v1/log/length?above=2&wait=60");
  await c.call(1, "GET", "/v1/kv/a");
  await c.hosts[1].stop();
  await assertError(orphan, 503, "stopped");
});

Deno.test("past the limit on running requests callers get 429, until there is room", async () => {
  const stall = Promise.withResolvers();
  let started = 0;
  const service = { execute: () => (started++, stall.promise), status: () => ({}) };
  const app = createApi({ service });
  const send = () => app.request("/v1/kv/a", { method: "DELETE" });
  const held = Array.from({ length: MAX_RUNNING_REQUESTS }, send);
  await eventually(() => assert.equal(started, MAX_RUNNING_REQUESTS));
  await assertError(send(), 429, "overloaded");
  assert.equal((await app.request("/healthz")).status, 200);
  stall.reject(new SwleError("unavailable", "no quorum"));
  await Promise.all(held);
  await assertError(send(), 503, "unavailable");
});
