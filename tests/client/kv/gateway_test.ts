import assert from "node:assert/strict";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Hono } from "hono";
import {
  MAX_BODY_BYTES,
  MAX_HELD_BYTES,
  MAX_WATCHED_DATABASES,
} from "../../../client/kv/limits.ts";
import { kvGateway } from "../../../kv.ts";
import { eventually } from "../../support/processes.ts";
import { openKv, servedCluster, TOKEN, watchUntil } from "./served_cluster.ts";

const range = (length) => Array.from({ length }, (_, i) => i);
const bytes = (length) => new Uint8Array(length).fill(1);

/** Protobuf from pairs of a field's number and its value. */
function message(...fields) {
  const writer = new BinaryWriter();
  for (const [field, value] of fields) {
    if (typeof value === "number") writer.tag(field, WireType.Varint).int64(value);
    else writer.tag(field, WireType.LengthDelimited).bytes(value);
  }
  return writer.finish();
}

const mutation = ({ key = bytes(1), data = bytes(1), encoding = 3, type = 1, more = [] } = {}) => [
  2,
  message([1, key], [2, message([1, data], [2, encoding])], [3, type], ...more),
];

Deno.test("the gateway", async (t) => {
  await using served = await servedCluster();
  const { client, open, post } = served;

  await t.step("keeps databases apart from each other and from plain keys", async () => {
    const [a, b, again] = [await open("a"), await open("é%2F"), await open("a/")];
    await a.set(["k"], 1);
    await b.set(["k"], 2);
    assert.deepEqual([(await again.get(["k"])).value, (await b.get(["k"])).value], [1, 2]);
    assert.deepEqual((await client.list()).entries, []);
    assert.equal((await client.list({ space: "deno-kv/é/" })).entries.length, 1);
  });

  await t.step("takes the largest write that Deno allows, and the longest keys", async () => {
    const kv = await open("large");
    const atomic = kv.atomic();
    for (const i of range(100)) atomic.check({ key: ["c".repeat(2036), i], versionstamp: null });
    for (const i of range(1000)) atomic.set([i], bytes(595));
    assert.ok((await atomic.commit()).ok);
    const key = ["k".repeat(2046)];
    await kv.set(key, bytes(65_536));
    assert.equal((await kv.getMany(range(10).map(() => key)))[9].value.length, 65_536);
    await kv.set([...key, kv.commitVersionstamp()], 1);
  });

  await t.step("lists more than an answer holds at one instant, while it changes", async () => {
    const kv = await open("long");
    const [size, limit] = [84, 70];
    for (let at = 0; at < size; at += 12) {
      await range(12).reduce((it, i) => it.set([at + i], bytes(65_536)), kv.atomic()).commit();
    }
    const listMany = client.listMany.bind(client);
    for (const reverse of [false, true]) {
      // Before each page, keys come and go on both sides of what has been read.
      let round = 0;
      client.listMany = async (queries) => {
        const atomic = kv.atomic().set([-1], ++round).set([size], round);
        const near = (i) => reverse ? size - i : i;
        if (round % 2) atomic.delete([near(round)]).delete([near(round + 10)]);
        else atomic.set([near(round + 0.5)], 0).set([near(55 + round + 0.5)], 0);
        if (round < 6) await atomic.commit();
        return await listMany(queries);
      };
      const list = () => Array.fromAsync(kv.list({ prefix: [] }, { limit, reverse }));
      const during = await list().finally(() => delete client.listMany);
      assert.ok(round > 3);
      const brief = (entries) => entries.map(({ key, versionstamp }) => [key, versionstamp]);
      assert.deepEqual(brief(during), brief(await list()));
      assert.equal(during.length, limit);
    }
  });

  await t.step("shows watchers whole transactions, in order, up to the last", async () => {
    const kv = await open("watched");
    const reader = kv.watch([["a"], ["b"], ["a"]]).getReader();
    assert.deepEqual(await watchUntil(reader, () => true), [[null, null, null]]);
    const watched = watchUntil(reader, ([a]) => a === 10);
    for (let i = 1; i <= 10; i++) await kv.atomic().set(["a"], i).set(["b"], -i).commit();
    const seen = await watched;
    seen.forEach((values, i) => {
      assert.deepEqual(values, [values[0], -values[0], values[0]]);
      assert.ok(values[0] > (seen[i - 1]?.[0] ?? 0));
    });
    await (await open("other")).set(["a"], 99);
    await kv.delete(["b"]);
    assert.deepEqual(await watchUntil(reader, () => true), [[10, null, 10]]);
    await reader.cancel();
  });

  await t.step("refuses the watches that would stall a program, until some end", async () => {
    const kv = await open("crowd");
    for (const round of [1, 2]) {
      const readers = range(210).map((i) => kv.watch([["all"], [i]]).getReader());
      const firsts = await Promise.allSettled(readers.map((reader) => reader.read()));
      assert.match(firsts.find((it) => it.reason).reason.message, /may have 192 watches/);
      const served = readers.filter((_, i) => firsts[i].value);
      assert.equal(served.length, 192);
      await kv.set(["all"], round);
      await Promise.all(served.map((reader) => watchUntil(reader, ([all]) => all === round)));
      await Promise.all(served.map((reader) => reader.cancel()));
    }
  });

  await t.step("expires keys on an idle cluster, unless they are written again", async () => {
    const kv = await open("expiry");
    const [one, startedMs] = [new Deno.KvU64(1n), performance.now()];
    await kv.atomic().set(["set"], 1, { expireIn: 300 }).set(["set"], 2)
      .set(["sum"], one, { expireIn: 300 }).sum(["sum"], 1n)
      .set(["late"], 1, { expireIn: 60_000 }).set(["gone"], 1, { expireIn: 300 }).commit();
    const reader = kv.watch([["gone"]]).getReader();
    await watchUntil(reader, ([value]) => value === null);
    assert.ok(performance.now() - startedMs >= 300);
    await reader.cancel();
    const left = await Array.fromAsync(kv.list({ prefix: [] }), ({ key }) => key[0]);
    assert.deepEqual(left, ["late", "set", "sum"]);
  });

  await t.step(
    "keeps a lifetime when the program's clock is a year off the cluster's",
    async () => {
      const { now } = Date;
      const yearMs = 365 * 86_400_000;
      const body = message(mutation({ more: [[4, now() - yearMs + 60_000]] }));
      Date.now = () => now() - yearMs;
      const response = await post("/skewed/atomic_write", body).finally(() => Date.now = now);
      await response.bytes();
      const { expiresAtMs } = await client.getEntry(bytes(1), { space: "deno-kv/skewed" });
      assert.ok(Math.abs(expiresAtMs - now() - 60_000) < 30_000);
    },
  );

  await t.step("adds plain numbers exactly, beside another gateway", async () => {
    const app = new Hono().route("/under/here", kvGateway(served.c.client(), { token: TOKEN }));
    await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, app.fetch);
    using mounted = await openKv(`http://127.0.0.1:${server.addr.port}/under/here/numbers`);
    const kv = await open("numbers");
    const add = (it) => it.atomic().mutate({ type: "sum", key: ["n"], value: 1.5 }).commit();
    await Promise.all(range(10).flatMap(() => [add(kv), add(mounted)]));
    assert.equal((await kv.get(["n"])).value, 30);
  });

  await t.step("says what is wrong with a call, and never with a 5xx", async () => {
    await assert.rejects(open("a", "sesamesesame"), /DENO_KV_ACCESS_TOKEN/);
    await assert.rejects(open(""), /names no database/);
    const read = (limit, count = 1) => message(...range(count).map(() => [1, message([3, limit])]));
    const write = (options, count = 1) => message(...range(count).map(() => mutation(options)));
    const mistakes = [
      ["", "{", 400, /must be JSON/],
      ["", '{"supportedVersions":[4]}', 400, /speaks KV Connect 3/],
      ["n".repeat(128), "", 413, /name of a database/],
      ["/snapshot_read", Uint8Array.of(10, 9, 1), 400, /no message/],
      ["/snapshot_read", read(0), 400, /limit of 1/],
      ["/snapshot_read", read(-1), 400, /limit of 1/],
      ["/snapshot_read", read(501, 2), 413, /1000 entries/],
      ["/snapshot_read", read(1, 11), 413, /10 ranges/],
      ["/watch", read(1, 11), 413, /10 keys/],
      ["/atomic_write", bytes(MAX_BODY_BYTES + 1), 413, /bytes in a body/],
      ["/atomic_write", read(1, 101), 413, /100 checks/],
      ["/atomic_write", read(1, 5000), 400, /too many fields/],
      ["/atomic_write", message([1, message([1, bytes(1)], [2, bytes(9)])]), 400, /10 bytes/],
      ["/atomic_write", message([3, bytes(0)]), 400, /no queues/],
      ["/atomic_write", write({}, 1001), 413, /1000 mutations/],
      ["/atomic_write", write({ data: bytes(65_536) }, 13), 413, /819200 bytes/],
      ["/atomic_write", write({ data: bytes(65_537) }), 413, /in a value/],
      ["/atomic_write", write({ key: bytes(2049) }), 413, /in a key/],
      ["/atomic_write", write({ key: bytes(0) }), 400, /not be empty/],
      ["/atomic_write", write({ type: 6 }), 400, /type 6/],
      ["/atomic_write", write({ encoding: 4 }), 400, /encoding 4/],
      ["/atomic_write", write({ encoding: 2 }), 400, /8 bytes/],
      ["/atomic_write", write({ type: 4 }), 400, /non-U64 operand/],
      ["/atomic_write", write({ more: [[4, -1]] }), 400, /negative/],
      ["/atomic_write", write({ type: 3, more: [[6, bytes(3)]] }), 400, /bounds/],
      ["/enqueue", "", 404, /Deno.openKv/],
    ];
    for (const [path, body, status, words] of mistakes) {
      const response = await post(`/wrong${path}`, body);
      assert.match(await response.text(), words);
      assert.equal(response.status, status, `${words}`);
    }
    const short = await post("/wrong/atomic_write", write(), { "content-length": "99" });
    assert.match(await short.text(), /did not arrive whole/);
    for (const path of ["", "/snapshot_read", "/atomic_write", "/watch"]) {
      for (const authorization of ["", "Bearer sesam", "Bearer sesamE", TOKEN]) {
        assert.equal((await post(`/wrong${path}`, write(), { authorization })).status, 401);
      }
    }
    assert.deepEqual((await client.list({ space: "deno-kv/wrong" })).entries, []);
  });

  await t.step("bounds the bodies that it holds, and gives the room back", async () => {
    const senders = [];
    const stalled = range(Math.floor(MAX_HELD_BYTES / MAX_BODY_BYTES)).map(() =>
      post("/cut/atomic_write", new ReadableStream({ start: (it) => void senders.push(it) }))
    );
    assert.equal((await post("/cut/atomic_write", message(mutation()))).status, 503);
    for (const sender of senders) sender.enqueue(message(mutation()));
    await client.usage();
    for (const sender of senders) sender.error(new Error("the connection broke"));
    for (const response of await Promise.all(stalled)) assert.equal(response.status, 400);
    assert.equal((await post("/cut/snapshot_read")).status, 200);
    assert.deepEqual((await client.list({ space: "deno-kv/cut" })).entries, []);
  });

  await t.step("bounds the databases that are watched, and gives the room back", async () => {
    const watch = (i) => post(`/db${i}/watch`, message([1, message([1, bytes(1)])]));
    const responses = await Promise.all(range(MAX_WATCHED_DATABASES + 1).map(watch));
    assert.match(await responses.at(-1).text(), /cancel some/);
    for (const { body } of responses.slice(0, -1)) await body.cancel();
    const later = await watch("later");
    assert.equal(later.status, 200);
    await later.body.cancel();
  });

  await t.step("writes nothing before its answer has begun to leave", async () => {
    const stored = async () => (await client.list({ space: "deno-kv/early" })).entries.length;
    const reader = (await post("/early/atomic_write", message(mutation()))).body.getReader();
    assert.deepEqual((await reader.read()).value, message([1, 0]));
    await client.put("a write", "that it would have gone with");
    assert.equal(await stored(), 0);
    await reader.read();
    assert.equal(await stored(), 1);
  });

  await t.step("ends watches and turns calls away once it is stopping", async () => {
    assert.equal((await served.app.request("/readyz")).status, 200);
    const watch = await post("/a/watch");
    served.stopping.abort();
    await watch.bytes();
    assert.equal((await post("/a/atomic_write", message(mutation()))).status, 503);
    assert.equal((await served.app.request("/readyz")).status, 503);
    assert.deepEqual(served.errors, []);
  });
});

Deno.test("a full store refuses a write in words that say that nothing was done", async () => {
  await using served = await servedCluster({ quotaBytes: 1 << 20 });
  const kv = await served.open();
  const fill = async () => {
    for (const i of range(20)) await kv.set([i], bytes(65_536));
  };
  await assert.rejects(fill, /Writes are disabled/);
  await eventually(() => assert.match(served.errors[0], /a write was refused: .*quota/));
  await kv.delete([0]);
});
