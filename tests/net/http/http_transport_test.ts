import assert from "node:assert/strict";
import { MIB } from "../../../core/limits.ts";
import { Probe, until } from "../../../net/conformance_probe.ts";
import { HttpTransport } from "../../../net/http/http_transport.ts";
import {
  exchange,
  hearsReason,
  HTTPS,
  mounted,
  postOnly,
  testCluster,
} from "../transport_fixtures.ts";

Deno.test("a WebSocket carries the messages when one gets through", async () => {
  let posts = 0;
  await using net = await testCluster(mounted((context, next) => {
    if (context.req.path.endsWith("batch")) posts++;
    return next();
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  for (let round = 0; round < 40; round++) await exchange(a, b, round);
  assert.ok(posts < 40, `${posts} requests for 80 messages or more`);
});

Deno.test("a link works when a WebSocket gets through in one direction only", async () => {
  await using net = await testCluster(mounted((context, next) => {
    const blocked = context.req.header("upgrade") && context.req.query("from") === "0";
    return blocked ? context.body(null, 400) : next();
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  for (let round = 0; round < 5; round++) await exchange(a, b, round);
});

Deno.test("an unspent ticket from a proxy's log does not let its finder read", async () => {
  let url;
  await using net = await testCluster(mounted((context, next) => {
    if (!context.req.header("upgrade") || context.req.query("thief")) return next();
    if (context.req.query("from") === "1") url = context.req.url;
    return context.body(null, 400);
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  await until(() => url !== undefined, "replica 1 asks for a socket");
  const [thief, stolen] = [new WebSocket(`${url.replace("http", "ws")}&thief=1`), []];
  thief.onmessage = ({ data }) => stolen.push(data);
  await until(() => thief.readyState === WebSocket.OPEN, "the ticket is taken");
  await exchange(a, b);
  thief.send(new URL(url).searchParams.get("ticket"));
  await until(() => thief.readyState === WebSocket.CLOSED, "the thief is turned away");
  assert.deepEqual(stolen, []);
});

Deno.test("messages are batched, and arrive once when every request is sent twice", async () => {
  let batches = 0;
  await using net = await testCluster(postOnly(async (context, next) => {
    const { url, raw, path } = context.req;
    if (raw.headers.has("resent")) return next();
    if (path.endsWith("batch")) batches++;
    const headers = { "swle-link": raw.headers.get("swle-link") ?? "", resent: "yes" };
    const request = { method: "POST", headers, body: await raw.bytes() };
    return (await Promise.all([fetch(url, request), fetch(url, request)]))[0];
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  await a.sees(1, true);
  const sent = Array.from({ length: 200 }, (_, i) => i);
  for (const i of sent) a.transport.send(1, Uint8Array.of(i));
  await b.receives(0, Uint8Array.of(199));
  assert.deepEqual(b.messages.map(({ message }) => message[0]), sent);
  assert.ok(batches < 50, `${batches} requests`);
});

Deno.test("a batch that is altered on the way is refused, and the link recovers", async () => {
  let tampering = true;
  await using net = await testCluster(postOnly(async (context, next) => {
    if (tampering && context.req.path.endsWith("batch")) {
      const body = await context.req.raw.bytes();
      body[body.length - 1] ^= 1;
      context.req.raw = new Request(context.req.url, { method: "POST", body });
    }
    return next();
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  a.transport.send(1, Uint8Array.of(1));
  await hearsReason(a, 1, /altered/);
  assert.deepEqual([b.messages, b.refusals[0]], [[], "tampered"]);
  tampering = false;
  await exchange(a, b);
});

Deno.test("a proxy that swallows batches cannot fake their receipt", async () => {
  await using net = await testCluster(postOnly((context, next) => {
    if (!context.req.path.endsWith("batch")) return next();
    return context.body(null, 204, { "swle-link": context.req.query("ticket") });
  }));
  const [a] = [await net.start(0), await net.start(1)];
  a.transport.send(1, Uint8Array.of(1));
  await hearsReason(a, 1, /receipt is false/);
});

Deno.test("a spent ticket and an old proof are worthless", async () => {
  const requests = [];
  await using net = await testCluster(mounted(({ req }, next) => {
    if (new URL(req.url).port == net.ports[0]) {
      requests.push({ url: req.url, method: req.method, headers: new Headers(req.raw.headers) });
    }
    return next();
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  await exchange(a, b);
  await until(() => requests.some(({ url }) => /socket/.test(url)), "replica 1 has its socket");
  const [proof, socket] = [/proof/, /socket/].map((route) =>
    requests.find((r) => route.test(r.url))
  );
  const thief = new WebSocket(socket.url.replace("http", "ws"));
  await until(() => thief.readyState === WebSocket.CLOSED, "the second socket is refused");
  assert.deepEqual(a.refusals, ["outsider"]);
  await b.close();
  await exchange(a, await net.start(1), 8);
  const response = await fetch(proof.url, proof);
  await response.body?.cancel();
  assert.equal(response.status, 401);
});

Deno.test("an outsider is refused on every route before any of its body is read", async () => {
  await using net = await testCluster(mounted());
  const transport = new HttpTransport(net.options(0));
  const probe = new Probe(0, transport);
  assert.equal((await transport.app.request("/v1/hello", { method: "POST" })).status, 503);
  await transport.start(probe);
  let reads = 0;
  const source = { pull: (controller) => controller.enqueue(new Uint8Array(MIB).fill(++reads)) };
  const statuses = [];
  for (const route of ["hello", "proof", `batch?from=1&ticket=0.${"0".repeat(64)}`]) {
    const body = new ReadableStream(source, { highWaterMark: 0 });
    const init = { method: "POST", body, headers: { "swle-link": "AAAA" } };
    statuses.push((await transport.app.request(`/v1/${route}`, init)).status);
  }
  statuses.push((await transport.app.request("/v1/socket?from=1")).status);
  await probe.close();
  assert.deepEqual([statuses, reads, probe.messages], [[400, 400, 401, 401], 0, []]);
});

Deno.test("a body over the limit is cut off, even with a member's ticket", async () => {
  await using net = await testCluster(postOnly((context, next) => {
    const body = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(65_536)) });
    const { url, raw } = context.req;
    context.req.raw = new Request(url, { method: "POST", headers: raw.headers, body });
    return next();
  }));
  const [a, b] = [await net.start(0), await net.start(1)];
  a.transport.send(1, Uint8Array.of(1));
  await until(() => b.refusals.includes("oversized"), "the endless body is refused");
});

Deno.test("a peer URL with the wrong path or scheme is named as the cause", async () => {
  await using net = await testCluster(mounted());
  const cluster = net.withPeers(net.cluster.replicas.map(({ peer }) => `${peer}/wrong`));
  await net.start(1, { cluster });
  await hearsReason(await net.start(0, { cluster }), 1, /404; mount the transport/);
  assert.throws(() => net.make(0, { cluster: net.withPeers({ 1: "db:7400" }) }), /needs an http/);
});

Deno.test("the served transport outlives an inner server that runs out of descriptors", async () => {
  await using net = await testCluster(HTTPS);
  const { serve } = Deno;
  Deno.serve = (...args) => {
    Deno.serve = serve;
    const { addr } = serve(...args);
    return { addr, finished: Promise.reject(new Error("Too many open files (os error 24)")) };
  };
  await exchange(await net.start(0), await net.start(1));
});
