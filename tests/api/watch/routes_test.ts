import assert from "node:assert/strict";
import { createApi } from "../../../api/app.ts";
import { KEEP_ALIVE_MS } from "../../../api/watch/feed.ts";
import { MAX_WATCHES } from "../../../api/watch/routes.ts";
import { MIB } from "../../../core/limits.ts";
import { OperationKind } from "../../../core/store/operations.ts";
import { fromUtf8 } from "../../../core/wire/bytes.ts";
import { eventually } from "../../support/processes.ts";
import { assertError, eventsOf, json } from "../answers.ts";
import { apiCluster } from "../api_cluster.ts";
import { head, hostname, open, serve } from "../sockets.ts";

const watch = (c, id, query = "", last?) =>
  c.call(id, "GET", `/v1/watch?${query}`, undefined, last ? { "last-event-id": last } : {});
const write = (c, ...writes) =>
  json(c.call(0, "POST", "/v1/transactions", JSON.stringify({ writes })));

/** An API of replica 0 that counts its reads of the history, and who listens to its commits. */
function countingApi({ hosts: [host] }, overrides = {}) {
  const counts = { reads: 0, listeners: 0 };
  const service = {
    committee: host.committee,
    read: (...words) => host.read(...words),
    status: () => host.status(),
    readLocal(operation) {
      if (operation[0] === OperationKind.changes) counts.reads++;
      return host.readLocal(operation);
    },
    subscribe(listener) {
      const unsubscribe = host.subscribe(listener);
      counts.listeners++;
      return () => (counts.listeners--, unsubscribe());
    },
    ...overrides,
  };
  return { app: createApi({ service }), counts };
}

Deno.test("a watch resumes after any event, at any replica, with no gap", async () => {
  await using c = await apiCluster();
  await write(c, { put: "p/old", text: "before" });
  await using live = await eventsOf(watch(c, 1, "prefix=p/"));
  const { revision } = await json(c.call(2, "GET", "/v1/keys"));
  const puts = ["p/a", "q", "p/b"].map((put) => ({ put, text: "two\nlines" }));
  const { version } = await write(c, ...puts, { delete: "p/old" }, { delete: "p/absent" });
  await write(c, { put: "q", text: "" });
  const last = await write(c, { put: "p/c", base64: "/w==" });
  const events = await live.take(4);
  assert.deepEqual(events.map(({ id: _, ...event }) => event), [
    { key: "p/a", text: "two\nlines", version },
    { key: "p/b", text: "two\nlines", version },
    { key: "p/old", deleted: true, version },
    { key: "p/c", base64: "/w==", version: last.version },
  ]);
  for (const [i, id] of [`${revision}`, ...events.slice(0, -1).map(({ id }) => id)].entries()) {
    await using resumed = await eventsOf(watch(c, i, "prefix=p/&after=0", id));
    assert.deepEqual(await resumed.take(4 - i), events.slice(i));
  }
  await write(c, { put: "p/brief", text: "", ttl: 0.05 });
  assert.deepEqual((await live.take(2)).map(({ expired }) => expired), [undefined, true]);
  await c.hosts[1].stop();
  assert.deepEqual(await live.take(1), []);
});

Deno.test("a watch that cannot be resumed says so", async () => {
  await using c = await apiCluster({ quotaBytes: 4 * MIB });
  for (let i = 0; i < 5; i++) await c.call(0, "PUT", "/v1/kv/k", "a".repeat(MIB / 2));
  await assertError(watch(c, 1, "", "1"), 410, "gone", /no longer kept; list/);
  await assertError(watch(c, 1, "after=6"), 410, "gone", /never reached/);
  await assertError(watch(c, 1, "", "5-00000000"), 410, "gone", /restore/);
  await assertError(watch(c, 1, "", "yesterday"), 400, "invalid");
  await assertError(watch(c, 1, `prefix=${"p".repeat(5000)}`), 413, "too_large");
});

Deno.test("a wait for the revision makes no block, and ends with a write", async () => {
  await using c = await apiCluster();
  const waiting = json(c.call(1, "GET", "/v1/revision?above=0&wait=60"));
  assert.deepEqual([await json(c.call(1, "GET", "/v1/revision")), c.hosts[1].height], [
    { revision: 0 },
    0,
  ]);
  await write(c, { put: "k", text: "" });
  assert.deepEqual(await waiting, { revision: 1 });
});

Deno.test("watchers share one read, are bounded in number, and leave nothing behind", async () => {
  await using c = await apiCluster();
  const { app, counts } = countingApi(c);
  const answers = await Promise.all(
    Array.from({ length: MAX_WATCHES }, () => app.request("/v1/watch")),
  );
  await assertError(app.request("/v1/watch"), 429, "overloaded");
  const watchers = await Promise.all(answers.slice(0, 100).map(eventsOf));
  await write(c, { put: "k", text: "" });
  for (const watcher of watchers) assert.equal((await watcher.take(1))[0].key, "k");
  assert.equal(counts.reads, 1);
  await Promise.all(watchers.map((watcher) => watcher[Symbol.asyncDispose]()));
  await Promise.all(answers.slice(100).map(({ body }) => body.cancel()));
  await eventually(() => assert.equal(counts.listeners, 0));

  await using server = await serve(app);
  const { socket } = await open(server.port, head("HEAD /v1/watch") + head("GET /v1/watch"));
  await eventually(() => assert.equal(counts.listeners, 1));
  socket.destroy();
  await eventually(() => assert.equal(counts.listeners, 0));
});

Deno.test("watchers that stall are cut off to make room, and one that is slow misses nothing", async () => {
  await using c = await apiCluster();
  await using server = await serve(c.apps[0]);
  const stalled = await Promise.all(Array.from({ length: 20 }, async () => {
    const reader = (await watch(c, 0)).body.getReader();
    await reader.read();
    reader.read();
    return reader;
  }));
  const slow = await fetch(`http://${hostname}:${server.port}/v1/watch`);
  const texts = [..."abcdefgh"].map((letter) => letter.repeat(MIB));
  for (const text of texts) await c.call(0, "PUT", "/v1/kv/k", text);
  await using events = await eventsOf(slow);
  assert.ok((await events.take(texts.length)).every(({ text }, i) => text === texts[i]));
  await assert.rejects(stalled[0].closed, /stalled/);
  await Promise.allSettled(stalled.map((reader) => reader.cancel()));
});

Deno.test("keep-alives carry a fresh id, and end at a replica that stays cut off", async () => {
  await using c = await apiCluster();
  let tick;
  const status = {};
  const { app, counts } = countingApi(c, { status: () => status });
  const real = globalThis.setInterval;
  globalThis.setInterval = (run, ms) => (ms === KEEP_ALIVE_MS && (tick = run), real(run, ms));
  const reader = (await app.request("/v1/watch?prefix=quiet")).body.getReader();
  const next = async () => fromUtf8((await reader.read()).value);
  assert.match(await next().finally(() => globalThis.setInterval = real), /^: alive\nid: 0-/);
  const second = next();
  await write(c, { put: "loud", text: "" });
  await eventually(() => assert.equal(counts.reads, 1));
  await c.call(0, "GET", "/v1/keys");
  status.problem = "it is not in touch with a quorum";
  await tick();
  assert.match(await second, /^: alive\nid: 1-/);
  await tick();
  assert.match(await next(), /^: it is not in touch.*another replica\n\n$/);
  assert.ok((await reader.read()).done);
});
