import { Hono } from "hono";
import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { utf8 } from "../../core/wire/bytes.ts";
import { MAX_HEAD_BYTES } from "../../api/http/head.ts";
import { Bodies } from "../../api/intake.ts";
import { bytesResponse, responseTo, StreamedResponse } from "../../api/responses.ts";
import { serveApi } from "../../api/server.ts";
import { generateIdentity, tlsKeyPem } from "../../net/credentials.ts";
import { eventually } from "../support/processes.ts";
import { apiCluster } from "./api_cluster.ts";
import { exchange, head, hostname, open, serve } from "./sockets.ts";

const identity = await generateIdentity([hostname]);
const pem = { cert: identity.certificate, key: tlsKeyPem(identity.secretKey) };
const CHUNKED = "transfer-encoding: chunked";

function echo(bodyTimeoutMs?) {
  const bodies = new Bodies(bodyTimeoutMs);
  return new Hono().onError(responseTo)
    .put("/", (c) => bodies.use(c, 100_000, (body) => bytesResponse(body)))
    .get("/hang", () => new Promise(() => {}));
}

/** Each answer's status and body. */
const answersIn = (text) =>
  text.split("HTTP/1.1 ").slice(1).map((one) => one.replace(/ .*\r\n/s, " "));

Deno.test("a path means the same key on loopback and on every interface", async () => {
  await using c = await apiCluster();
  const client = c.client();
  for (const hostname of ["127.0.0.1", "0.0.0.0"]) {
    await using server = await serve(c.apps[0], { hostname });
    await client.put("y", "kept");
    for (const path of ["x/../y", "./y", "DOMAIN\\user", "%2E%2E", "café", "a#b", '{"a"}']) {
      assert.equal((await exchange(server.port, `PUT /v1/kv/${path}`, "value")).status, 200, path);
      assert.deepEqual(await client.get(decodeURIComponent(path)), utf8("value"), path);
      assert.match((await exchange(server.port, `DELETE /v1/kv/${path}`)).body, /"deleted":true/);
    }
    assert.equal((await exchange(server.port, "GET http://localhost/v1/kv/y")).body, "kept");
    const { head, body } = await exchange(server.port, "HEAD /v1/kv/y");
    assert.deepEqual([/content-length: (\d+)/.exec(head)[1], body], ["4", ""]);
    for (const probe of ["GET /readyz HTTP/1.0\r\n\r\n", "GET /v1/status HTTP/1.0\n\n"]) {
      const caller = await open(server.port);
      caller.socket.end(probe);
      assert.match(await caller.rest(), /^HTTP\/1.1 200 OK/);
    }
  }
});

Deno.test("requests sent in a row are answered in order, however their bytes are cut", async () => {
  await using server = await serve(echo());
  const text = head("PUT /", "Content-Length:\t3 ") + "one\r\n\r\n" +
    head("PUT /", CHUNKED) + "1;note=x\r\nt\r\n02\r\nwo\r\n0\r\ntrailer: x\r\n\r\n" +
    head("PUT /", CHUNKED) + '0000000000000001\r\ns\r\n1 \r\ni\r\n1;a="é"\r\nx\r\n0\r\n\r\n' +
    head("PUT /", "connection: upgrade", "upgrade: h2c") +
    head("PUT /", "expect: 100-continue", "content-length: 4", "connection: close") + "last";
  for (const size of [1, 2, 7, text.length]) {
    const caller = await open(server.port);
    const answers = caller.rest();
    for (let at = 0; at < text.length; at += size) {
      caller.socket.write(text.slice(at, at + size));
      await nextTurn();
    }
    assert.deepEqual(answersIn(await answers), [
      "200 one",
      "200 two",
      "200 six",
      "200 ",
      "100 ",
      "200 last",
    ]);
  }
});

Deno.test("a body that is not read is never taken for a request", async () => {
  await using server = await serve(echo());
  const inner = head("PUT /", "content-length: 5") + "inner";
  const last = head("PUT /", "connection: close");
  const sized = await open(
    server.port,
    head("PUT /no", `content-length: ${inner.length}`) + inner + last,
  );
  assert.deepEqual(answersIn(await sized.rest()), ["404 404 Not Found", "200 "]);
  const chunked = await open(server.port, head("PUT /no", CHUNKED) + inner);
  assert.deepEqual(answersIn(await chunked.rest()), ["404 404 Not Found"]);
});

Deno.test("what is malformed or could be framed in two ways gets one error, and is closed", async () => {
  await using server = await serve(echo());
  for (
    const [text, status = 400] of [
      ["\x16\x03\x01\n\n"],
      [head("PUT /a b")],
      [head("OPTIONS *")],
      [head("PUT /", "content-length: 1", "content-length: 2")],
      [head("PUT /", "content-length: +1")],
      [head("PUT /", "content-length:")],
      [head("PUT /", "content-length : 1")],
      [head("PUT /", "a: b", " folded")],
      [head("PUT /", "a: b\rcontent-length: 1")],
      [head("PUT /", "content-length: 1", CHUNKED)],
      [head("PUT /", "transfer-encoding: gzip, chunked")],
      [head("PUT /", CHUNKED) + "1\na\n0\n\n"],
      [head("PUT /", CHUNKED) + "1\r\nab\r\n0\r\n\r\n"],
      [head("PUT /", CHUNKED) + "0x1\r\na\r\n0\r\n\r\n"],
      [head("PUT /", CHUNKED) + "0\r\n"],
      [head("PUT /", CHUNKED) + "0\r\n\n"],
      [head("PUT /", CHUNKED) + "0\r\na: b\n\r\n"],
      [head("PUT /", CHUNKED) + `${"f".repeat(16)}\r\n`],
      ["\r\n".repeat(MAX_HEAD_BYTES), 413],
      [head("PUT /", CHUNKED) + `30000\r\n${"a".repeat(0x30000)}\r\n0\r\n\r\n`, 413],
      [head("PUT /", "content-length: 9999999999"), 413],
      [head(`PUT /${"a".repeat(MAX_HEAD_BYTES)}`), 413],
      [head("PUT /", ...Array(200).fill("a: b")), 413],
    ]
  ) {
    const answers = answersIn(await (await open(server.port, text + head("PUT /"))).rest());
    assert.match(answers.join(), new RegExp(`^${status} {"error":[^\n]*\n$`), text.slice(0, 99));
  }
});

Deno.test("a caller that speaks something else is told at once", async () => {
  await using server = await serve(echo());
  assert.match(await (await open(server.port, "\x16\x03\x01")).rest(), /400 .* use http:/s);
  assert.match(await (await open(server.port, "PING\r\n")).rest(), /400 .* not an HTTP/s);
});

Deno.test("a slow body is refused, and so is a port in use", async () => {
  await using server = await serve(echo(50));
  for (const header of ["content-length: 50000", CHUNKED]) {
    assert.equal(await (await open(server.port, head("PUT /", header) + "1\r\na")).status(), 400);
  }
  assert.throws(() => serveApi(echo(), { hostname, port: server.port }), {
    code: "configuration",
    message: /^[^\n]*in use[^\n]*$/,
  });
});

for (const tls of [undefined, pem]) {
  const kind = tls ? "TLS" : "plain";

  Deno.test(`the server closes over unfinished ${kind} connections`, async () => {
    const { port, close } = await serve(echo(), { tls });
    const texts = tls ? ["", "\x16\x03"] : ["", "GET / HT", head("GET /hang")];
    const callers = await Promise.all(texts.map((text) => open(port, text)));
    using client = Deno.createHttpClient({ caCerts: [pem.cert] });
    const url = `${tls ? "https" : "http"}://${hostname}:${port}/`;
    const text = "hello".repeat(19_000);
    for (const body of [text, ReadableStream.from([utf8("hel"), utf8(text.slice(3))])]) {
      assert.equal(await (await fetch(url, { method: "PUT", body, client })).text(), text);
    }
    await close();
    await assert.rejects(open(port), { code: "ECONNREFUSED" });
    for (const caller of callers) assert.equal(await caller.rest(), "");
  });

  Deno.test(`a silent ${kind} connection is dropped`, async () => {
    const limits = { maxConnections: 9, headersTimeoutMs: 100 };
    await using server = await serve(echo(), { limits, tls });
    assert.equal(await (await open(server.port)).rest(), "");
  });
}

Deno.test("past the cap a new connection takes the place of the stalest", async () => {
  await using server = await serve(echo(), {
    limits: { maxConnections: 1, headersTimeoutMs: 600_000 },
  });
  const first = await open(server.port);
  assert.equal((await exchange(server.port, "PUT /", "hello")).body, "hello");
  assert.equal(await first.rest(), "");
});

/** Streams what `source` gives at `/`, a piece for each pull. */
function streaming(source) {
  const body = () => new ReadableStream(source(), { highWaterMark: 0 });
  return new Hono().get("/", () => new StreamedResponse(body(), "text/plain"));
}

Deno.test("a stream is sent in chunks, or to an HTTP/1.0 caller until the close", async () => {
  await using server = await serve(streaming(() => {
    const pieces = ["one", "", "a".repeat(17)].map(utf8);
    return { pull: (stream) => pieces[0] ? stream.enqueue(pieces.shift()) : stream.close() };
  }));
  const text = head("HEAD /") + head("GET /") + "GET / HTTP/1.0\r\nconnection: keep-alive\r\n\r\n";
  const answers = (await (await open(server.port, text)).rest()).split("HTTP/1.1 200").slice(1);
  assert.deepEqual(answers.map((answer) => answer.slice(answer.indexOf("\r\n\r\n") + 4)), [
    "",
    `3\r\none\r\n11\r\n${"a".repeat(17)}\r\n0\r\n\r\n`,
    `one${"a".repeat(17)}`,
  ]);
});

Deno.test("a stream waits for its caller, and ends when either side fails", async () => {
  const state = { pulls: 0, cancels: 0 };
  await using server = await serve(streaming(() => ({
    start: (stream) => state.stream = stream,
    pull: (stream) => (state.pulls++, stream.enqueue(new Uint8Array(1 << 20))),
    cancel: () => void state.cancels++,
  })));
  const leaver = await open(server.port, head("GET /"));
  for (let i = 0; i < 50; i++) await exchange(server.port, "GET /nothing");
  // The system's own buffers take the first few.
  assert.ok(state.pulls > 0 && state.pulls < 20, `${state.pulls} pieces were made`);
  leaver.socket.destroy();
  await eventually(() => assert.equal(state.cancels, 1));

  state.pulls = 0;
  const stayer = await open(server.port, head("GET /"));
  await eventually(() => assert.ok(state.pulls > 0));
  state.stream.error(new Error("cut off"));
  assert.ok(!(await stayer.rest()).endsWith("0\r\n\r\n"));
});
