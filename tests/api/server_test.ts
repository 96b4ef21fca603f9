import { Hono } from "hono";
import assert from "node:assert/strict";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import { Bodies } from "../../api/intake.ts";
import { bytesResponse, responseTo } from "../../api/responses.ts";
import { serveApi } from "../../api/server.ts";
import { generateIdentity, tlsKeyPem } from "../../net/credentials.ts";

const hostname = "127.0.0.1";
const identity = await generateIdentity([hostname]);
const pem = { cert: identity.certificate, key: tlsKeyPem(identity.secretKey) };

function echo(bodyTimeoutMs?) {
  const bodies = new Bodies(bodyTimeoutMs);
  return new Hono().onError(responseTo)
    .put("/", (c) => bodies.use(c, 100_000, (body) => bytesResponse(body)))
    .get("/hang", () => new Promise(() => {}));
}

async function serve(app, options) {
  const server = serveApi(app, options);
  await server.listening;
  return server;
}

async function send(port, text = "") {
  const connection = await Deno.connect({ hostname, port });
  if (text) await connection.write(utf8(text));
  return connection;
}

async function statusLine(connection) {
  const buffer = new Uint8Array(12);
  await connection.read(buffer);
  connection.close();
  return fromUtf8(buffer);
}

const dropped = (connection) => connection.readable.pipeTo(new WritableStream()).catch(() => {});
const put = (header) => `PUT / HTTP/1.1\r\nHost: a\r\n${header}\r\n\r\n1\r\na`;

for (const limits of [undefined, { maxConnections: 50, headersTimeoutMs: 60_000 }]) {
  const name = limits ? "the limited server" : "the loopback server";

  Deno.test(`${name} refuses large and slow bodies without waiting for them`, async () => {
    const { port, close } = await serve(echo(100), { hostname, port: 0, limits });
    for (
      const [header, status] of [
        ["content-length: 9999999999", 413],
        ["content-length: 50000", 400],
        ["transfer-encoding: chunked", 400],
      ]
    ) assert.equal(await statusLine(await send(port, put(header))), `HTTP/1.1 ${status}`);
    assert.throws(() => serveApi(echo(), { hostname, port, limits }), {
      code: "configuration",
      message: /^[^\n]*in use[^\n]*$/,
    });
    await close();
  });

  for (const tls of [undefined, pem]) {
    Deno.test(`${name} closes over unfinished ${tls ? "TLS" : "plain"} connections`, async () => {
      const { port, close } = await serve(echo(), { hostname, port: 0, limits, tls });
      const texts = tls
        ? ["", "\x16\x03"]
        : ["", "GET / HT", "GET /hang HTTP/1.1\r\nHost: a\r\n\r\n"];
      const connections = await Promise.all(texts.map((text) => send(port, text)));
      using client = Deno.createHttpClient({ caCerts: [pem.cert] });
      const url = `${tls ? "https" : "http"}://${hostname}:${port}/`;
      for (const body of ["hello", ReadableStream.from([utf8("hel"), utf8("lo")])]) {
        assert.equal(await (await fetch(url, { method: "PUT", body, client })).text(), "hello");
      }
      await close();
      await assert.rejects(send(port), Deno.errors.ConnectionRefused);
      for (const connection of connections) connection.close();
    });
  }
}

Deno.test("the limited server drops silent connections, and those past its cap", async () => {
  for (const tls of [undefined, pem]) {
    const limits = { maxConnections: 9, headersTimeoutMs: 100 };
    const { port, close } = await serve(echo(), { hostname, port: 0, limits, tls });
    await dropped(await send(port));
    await close();
  }
  const limits = { maxConnections: 1, headersTimeoutMs: 600_000 };
  const { port, close } = await serve(echo(), { hostname, port: 0, limits });
  const first = await send(port);
  await dropped(await send(port));
  await first.write(utf8(put("content-length: 4")));
  assert.equal(await statusLine(first), "HTTP/1.1 200");
  await close();
});
