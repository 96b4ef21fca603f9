// Callers that go away, and one that wants everything, over real sockets.

import { Hono } from "hono";
import assert from "node:assert/strict";
import { SwleError } from "../../core/errors.ts";
import { flatten } from "../../core/ledger/rope.ts";
import { MIB } from "../../core/limits.ts";
import { encodeRequest } from "../../core/wire/request_format.ts";
import { createApi } from "../../api/app.ts";
import { SIZE_CLASSES } from "../../api/budget.ts";
import { GONE } from "../../api/caller.ts";
import { MAX_WAITING_CHANGES, MAX_WATCHERS } from "../../api/calls.ts";
import { MAX_POLLERS } from "../../api/gauge.ts";
import { mountable } from "../../api/mount.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { encodePut } from "../../core/store/operations.ts";
import { eventually } from "../support/processes.ts";
import { apiCluster } from "./api_cluster.ts";
import { exchange, head, hostname, open, openMany, serve } from "./sockets.ts";

const LARGE = SIZE_CLASSES.at(-1);
const putOf = (bytes) => head("PUT /v1/kv/k", `content-length: ${bytes}`);

/** An API whose replica has no quorum, and counts who waits on it. */
function stalledApi() {
  const machine = new KeyValueMachine();
  const held = { waits: 0, reads: 0 };
  const wait = (_, { signal }) =>
    new Promise((_, reject) => {
      signal.throwIfAborted();
      held.waits++;
      signal.addEventListener("abort", () => (held.waits--, reject(signal.reason)));
    });
  const service = {
    committee: { settings: { batch: 400 }, charter: {} },
    execute: wait,
    read: wait,
    query: wait,
    change: wait,
    submit: wait,
    watch: wait,
    readLocal: (operation) => (held.reads++, Promise.resolve(flatten(machine.apply(operation)))),
    subscribe: () => (held.waits++, () => held.waits--),
  };
  return { app: createApi({ service }), held, machine };
}

Deno.test("a caller that goes away stops waiting, on every route", async () => {
  const { app, held } = stalledApi();
  await using server = await serve(app);
  const request = encodeRequest({
    anchor: 0,
    nonce: new Uint8Array(16),
    operations: [Uint8Array.of(1)],
  });
  for (
    const [line, body = ""] of [
      ["PUT /v1/kv/k", new Uint8Array(MIB)],
      ["GET /v1/kv/k"],
      ["DELETE /v1/kv/k"],
      ["POST /v1/kv/k/increment"],
      ["POST /v1/log", "entry"],
      ["GET /v1/log"],
      ["GET /v1/log?wait=60"],
      ["GET /v1/log/length?wait=60"],
      ["POST /v1/requests", request],
      ["POST /v1/reads", request],
      ["POST /v1/changes", "change"],
      [`GET /v1/requests/${"0".repeat(64)}`],
    ]
  ) {
    const { socket } = await open(server.port, head(line, `content-length: ${body.length}`));
    socket.write(body);
    await eventually(() => assert.equal(held.waits, 1, line));
    socket.destroy();
    await eventually(() => assert.equal(held.waits, 0, line));
  }
});

Deno.test("in a service's own server too, and HEAD keeps its length there", async () => {
  const { app, held } = stalledApi();
  const service = new Hono().route("/api", mountable(app));
  await using server = Deno.serve({ hostname, port: 0, onListen() {} }, service.fetch);
  const { port } = server.addr;
  const callers = await openMany(2, port, head(`GET /api/v1/requests/${"0".repeat(64)}`));
  await eventually(() => assert.equal(held.waits, 2));
  for (const [i, { socket }] of callers.entries()) {
    socket.destroy();
    await eventually(() => assert.equal(held.waits, 1 - i));
  }
  const { length } = (await exchange(port, "GET /api/v1/log/length")).body;
  assert.match((await exchange(port, "HEAD /api/v1/log/length")).head, RegExp(`length: ${length}`));
});

Deno.test("large writes enter consensus a few at a time, and small ones pass them", async () => {
  const { app, held } = stalledApi();
  const [running, fitting] = [LARGE.runningBytes / MIB, LARGE.heldBytes / MIB];
  for (let round = 0; round < 2; round++) {
    const gone = new AbortController();
    const put = (body) =>
      app.request("/v1/kv/k", {
        method: "PUT",
        headers: { "content-length": body.length },
        body,
        signal: gone.signal,
      });
    const large = Array.from({ length: fitting + 1 }, () => put(new Uint8Array(MIB)));
    assert.equal((await Promise.race(large)).status, 429);
    const small = [put("small"), put(new Uint8Array(50_000))];
    await eventually(() => assert.equal(held.waits, running + small.length));
    gone.abort(new SwleError("unavailable", "gone"));
    const statuses = (await Promise.all([...large, ...small])).map(({ status }) => status);
    assert.deepEqual(statuses.filter((status) => status !== 503), [429]);
  }
});

Deno.test("bodies that stall keep out neither small writes nor, for long, large ones", async () => {
  await using c = await apiCluster();
  await using server = await serve(c.apps[0]);
  const stalled = await openMany(LARGE.heldBytes / MIB + 1, server.port, putOf(MIB) + "a");
  assert.equal(await Promise.race(stalled.map((caller) => caller.status())), 429);
  assert.equal((await exchange(server.port, "PUT /v1/kv/k", "small")).status, 200);
  await eventually(async () => {
    assert.equal((await exchange(server.port, "PUT /v1/kv/k", "a".repeat(MIB))).status, 200);
  });
  for (const { socket } of stalled) socket.destroy();
});

Deno.test("watchers and followers make way for newer ones, and leave writers their room", async () => {
  const { app, held } = stalledApi();
  const gone = new AbortController();
  const call = (path, method?) => app.request(path, { method, signal: gone.signal });
  const many = (count, path) => Array.from({ length: count + 1 }, () => call(path));
  const watchers = many(MAX_WATCHERS, `/v1/requests/${"0".repeat(64)}`);
  assert.equal((await watchers[0]).status, 429);
  const writer = call("/v1/kv/k", "DELETE");
  await eventually(() => assert.equal(held.waits, MAX_WATCHERS + 1));
  const followers = many(MAX_POLLERS, "/v1/log/length?wait=60");
  const asking = setInterval(() => followers.push(call("/v1/log/length?wait=60")), 100);
  assert.deepEqual(await (await followers[0]).json(), { length: 0 });
  clearInterval(asking);
  gone.abort(new SwleError("unavailable", "gone"));
  await Promise.all([...watchers, ...followers, writer]);
});

Deno.test("callers that wait for a change are few, and hold up no write", async () => {
  const { app, held } = stalledApi();
  const stop = new AbortController();
  const send = (method, path) =>
    app.request(path, { method, body: new Uint8Array(MIB), signal: stop.signal });
  const waiting = Array.from(
    { length: MAX_WAITING_CHANGES + 1 },
    () => send("POST", "/v1/changes"),
  );
  assert.equal((await Promise.race(waiting)).status, 429);
  waiting.push(send("PUT", "/v1/kv/k"));
  await eventually(() => assert.equal(held.waits, MAX_WAITING_CHANGES + 1));
  stop.abort(GONE);
  await Promise.all(waiting);
});

Deno.test("answers that are never read are bounded, on one connection and on many", async () => {
  const { app, held, machine } = stalledApi();
  machine.apply(encodePut("large", new Uint8Array(MIB)));
  machine.apply(encodePut("small", "value"));
  await using server = await serve(app);
  const read = head("GET /v1/kv/large?stale");
  const deaf = await open(server.port, read.repeat(500));
  for (let i = 0; i < 50; i++) await exchange(server.port, "GET /v1/kv/small?stale");
  // The system's own buffers take the first few.
  assert.ok(held.reads - 50 < 40, `${held.reads - 50} answers were made`);

  const crowd = await openMany(LARGE.unreadBytes / MIB + 8, server.port, read.repeat(40));
  const isRefused = async () =>
    (await exchange(server.port, "GET /v1/kv/large?stale")).status === 429;
  const isDropped = () => new Promise((resolve) => deaf.socket.write("\n", resolve));
  await eventually(async () => await isRefused() || !!await isDropped());
  assert.equal((await exchange(server.port, "GET /v1/kv/small?stale")).body, "value");
  await eventually(async () => !await isRefused());
  for (const { socket } of [deaf, ...crowd]) socket.destroy();
});
