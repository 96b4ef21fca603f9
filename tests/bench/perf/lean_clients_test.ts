import assert from "node:assert/strict";
import { LeanGrpc } from "../../../bench/perf/lean_grpc.ts";
import { LeanHttp } from "../../../bench/perf/lean_http.ts";
import { fromUtf8, utf8 } from "../../../core/wire/bytes.ts";

const LISTEN = { hostname: "127.0.0.1", port: 0, onListen() {} };

Deno.test("the lean HTTP client keeps its connection, and takes only a 200", async () => {
  const ports = new Set<number>();
  await using server = Deno.serve(LISTEN, async (request, { remoteAddr }) => {
    ports.add(remoteAddr.port);
    const status = Number(new URL(request.url).pathname.slice(1));
    return new Response(`${request.headers.get("a")} ${await request.text()}`, { status });
  });
  using http = new LeanHttp(server.addr.port);
  assert.equal(fromUtf8(await http.call("PUT", "/200", "a: b\r\n", utf8("c"))), "b c");
  await assert.rejects(http.call("GET", "/503"), /503/);
  assert.equal(ports.size, 1);
});

Deno.test("the lean gRPC client matches answers to calls, past its first window", async () => {
  await using server = Deno.serve(LISTEN, async (request) => {
    const framed = await request.bytes();
    const isKnown = request.url.endsWith("/Echo") && framed.length > 5;
    return new Response(isKnown ? framed : null);
  });
  using grpc = await LeanGrpc.connect(server.addr.port, "/Echo");
  for (let round = 0; round < 20; round++) {
    const sent = Array.from({ length: 32 }, (_, i) => `${round} ${i}`.padEnd(200));
    const answers = await Promise.all(sent.map((text) => grpc.call(utf8(text))));
    assert.deepEqual(answers.map((bytes) => fromUtf8(bytes)), sent);
  }
  await assert.rejects(grpc.call(new Uint8Array()), /refused/);
});
