import assert from "node:assert/strict";
import { MAX_TRANSFERS } from "../../../api/store/export_routes.ts";
import { MIB } from "../../../core/limits.ts";
import { MAX_LINE_CHARACTERS } from "../../../core/store/export/format.ts";
import { fromUtf8, utf8 } from "../../../core/wire/bytes.ts";
import { eventually } from "../../support/processes.ts";
import { assertError, json } from "../answers.ts";
import { apiCluster } from "../api_cluster.ts";
import { head, hostname, openMany, serve } from "../sockets.ts";

const HEADER = '{"format":"swle-export","version":1}\n';

Deno.test("an export, piped into another cluster, carries every key and index", async () => {
  await using from = await apiCluster();
  await using to = await apiCluster();
  await from.call(0, "PUT", "/v1/kv/%FF", Uint8Array.of(254));
  await from.call(0, "PUT", "/v1/kv/large", "é".repeat(MIB / 2));
  for (const entry of "abc") await from.call(0, "POST", "/v1/log", entry);
  await from.call(0, "DELETE", "/v1/log?before=1");
  await using source = await serve(from.apps[1]);
  await using target = await serve(to.apps[1]);
  const { body } = await fetch(`http://${hostname}:${source.port}/v1/export`);
  const imported = fetch(`http://${hostname}:${target.port}/v1/import`, { method: "POST", body });
  assert.deepEqual(await json(imported), { keys: 2, entries: 2 });
  for (const path of ["/v1/kv/%FF", "/v1/kv/large", "/v1/log?from=1"]) {
    const [was, is] = await Promise.all([from, to].map((c) => c.call(2, "GET", path)));
    assert.deepEqual([is.status, await is.bytes()], [200, await was.bytes()]);
  }
});

Deno.test("a bad import names its line, and stalled ones are few and free their places", async () => {
  await using c = await apiCluster();
  const send = (body, headers?) => c.call(0, "POST", "/v1/import", body, headers);
  await assertError(send(`${HEADER}{"key":"a"}`), 400, "invalid", /^line 2/);
  await assertError(send(HEADER), 400, "invalid", /without \{"end":true\}/);
  await assertError(send(Uint8Array.of(...utf8(HEADER), 255)), 400, "invalid", /line 2 is not UTF/);
  await assertError(send("a".repeat(MAX_LINE_CHARACTERS + 1)), 413, "too_large", /line 1/);
  await assertError(send(HEADER, { "idempotency-key": "k" }), 400, "invalid", /Idempotency/);

  await using server = await serve(c.apps[0]);
  const start = head("POST /v1/import", "content-length: 9999999999") + HEADER;
  const stalled = await openMany(MAX_TRANSFERS + 1, server.port, start);
  assert.equal(await Promise.race(stalled.map((caller) => caller.status())), 429);
  for (const { socket } of stalled) socket.destroy();
  await eventually(async () => assert.equal((await send(`${HEADER}{"end":true}`)).status, 200));
});

Deno.test("exports are few, and one that cannot be finished says why and is cut off", async () => {
  await using c = await apiCluster();
  await c.call(0, "POST", "/v1/log", "entry");
  const start = () => c.call(0, "GET", "/v1/export");
  const [first, ...others] = await Promise.all(Array.from({ length: MAX_TRANSFERS }, start));
  await assertError(start(), 429, "overloaded");
  for (const { body } of others) await body.cancel();
  const reader = first.body.getReader();
  await reader.read();
  await c.call(0, "DELETE", "/v1/log?before=1");
  assert.equal(JSON.parse(fromUtf8((await reader.read()).value)).error.code, "gone");
  await assert.rejects(reader.read(), { code: "gone" });
  for (const again of await Promise.all([start(), start()])) {
    assert.match(await again.text(), /"end":true/);
  }
});
