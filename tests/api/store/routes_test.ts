import assert from "node:assert/strict";
import { createApi } from "../../../api/app.ts";
import { SwleError } from "../../../core/errors.ts";
import { MIB } from "../../../core/limits.ts";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import { BUSY, OperationKind } from "../../../core/store/operations.ts";
import { eventually } from "../../support/processes.ts";
import { assertError, json } from "../answers.ts";
import { apiCluster } from "../api_cluster.ts";

const etagOf = async (pending) => (await pending).headers.get("etag");
const transact = (c, body, headers?, id = 0) =>
  c.call(id, "POST", "/v1/transactions", JSON.stringify(body), headers);
const keysOf = ({ entries }) => entries.map(({ key }) => key);

Deno.test("a conditional write happens only at the version that it names", async () => {
  await using c = await apiCluster();
  const put = (id, headers) => c.call(id, "PUT", "/v1/kv/k", `${id}`, headers);
  const race = await Promise.all([0, 1, 2, 3].map((id) => put(id, { "if-none-match": "*" })));
  assert.deepEqual(race.map(({ status }) => status).sort(), [200, 412, 412, 412]);
  const first = await etagOf(race.find(({ ok }) => ok));
  assert.match(first, /^"[^"]+"$/);
  assert.equal(await etagOf(c.call(1, "GET", "/v1/kv/k")), first);
  const second = await etagOf(put(2, { "if-match": first }));
  for (const tag of [first, '"nonsense"', `W/${second}`, '"0"']) {
    for (const method of ["GET", "PUT", "DELETE"]) {
      const refused = c.call(3, method, "/v1/kv/k", undefined, { "if-match": tag });
      await assertError(refused, 412, "conflict");
    }
  }
  const read = (tags) => c.call(0, "GET", "/v1/kv/k", undefined, { "if-none-match": tags });
  assert.equal(await (await read(first)).text(), "2");
  assert.equal((await read(`${first}, W/${second}`)).status, 304);
  const remove = () => c.call(0, "DELETE", "/v1/kv/k", undefined, { "if-match": second });
  assert.equal((await json(remove())).deleted, true);
  await assertError(remove(), 412, "conflict");
  await assertError(put(1, { "if-match": "*" }), 412, "conflict");
  assert.ok(![first, second, null].includes(await etagOf(put(0, {}))));
  assert.equal((await put(1, { "if-match": "*" })).status, 200);
});

Deno.test("a key with a ttl expires on an idle cluster", async () => {
  await using c = await apiCluster();
  await c.call(0, "PUT", "/v1/kv/long?ttl=3600", "1");
  await c.call(0, "PUT", "/v1/kv/short?ttl=0.2", "1");
  await eventually(() => assertError(c.call(1, "GET", "/v1/kv/short"), 404, "not_found"));
  const { entries: [{ key, expiresAtMs }] } = await json(c.call(2, "GET", "/v1/keys"));
  assert.equal(key, "long");
  assert.ok(Math.abs(expiresAtMs - Date.now() - 3_600_000) < 60_000);
});

Deno.test("what a route does not support is refused, and nothing is done", async () => {
  await using c = await apiCluster();
  const date = "Wed, 21 Oct 2015 07:28:00 GMT";
  for (
    const [line, message, headers] of [
      ["PUT /v1/kv/k?prevValue=1", /"prevValue".*If-Match/],
      ["PUT /v1/kv/k?cas=0", /"cas".*If-Match/],
      ["PUT /v1/kv/k?TTL=5", /takes ttl/],
      ["PUT /v1/kv/k?constructor", /no parameter/],
      ["PUT /v1/kv/k?ttl=5&ttl=6", /twice/],
      ...["", "0", "-1", "5s", "1e3", "9".repeat(30)].map((s) => [`PUT /v1/kv/k?ttl=${s}`, /ttl/]),
      ["PUT /v1/kv/k", /if-unmodified-since/, { "if-unmodified-since": date }],
      ["PUT /v1/kv/k", /content-range/, { "content-range": "bytes 0-0/9" }],
      ["PUT /v1/kv/k", /only \*/, { "if-none-match": '"1"' }],
      ["PUT /v1/kv/k", /one version/, { "if-match": '"1", "2"' }],
      ["PUT /v1/kv/k", /one version/, { "if-match": "" }],
      ["GET /v1/kv/k", /if-modified-since/, { "if-modified-since": date }],
      ["GET /v1/kv/k?stale=no", /true or false/],
      ["GET /v1/kv/k?wait=true", /"wait"/],
      ["DELETE /v1/kv/k?recurse", /"recurse"/],
      ["DELETE /v1/kv/k?ttl=5", /"ttl"/],
      ["POST /v1/kv/k/increment?ttl=5", /"ttl"/],
      ["POST /v1/kv/k/increment", /if-match/, { "if-match": '"1"' }],
      ["POST /v1/log?ttl=5", /"ttl"/],
      ["POST /v1/log", /if-none-match/, { "if-none-match": "*" }],
      ["POST /v1/transactions", /if-match/, { "if-match": '"1"' }],
      ["DELETE /v1/log", /before/],
      ["GET /v1/keys?limit=0", /limit/],
      ["GET /v1/keys?prefix=%", /stray/],
      ["GET /v1/watch?key=a", /takes prefix, after/],
    ]
  ) {
    const [method, path] = line.split(" ");
    await assertError(c.call(0, method, path, undefined, headers), 400, "invalid", message);
  }
  assert.equal(c.hosts[0].height, 0);
  assert.equal((await c.call(0, "GET", "/healthz?probe=1")).status, 200);
});

Deno.test("pages of keys join up, whatever bytes the keys have", async () => {
  await using c = await apiCluster();
  const keys = ["a", "p/ +&=", "p/1", "p/10", "p/2", "p/é", { base64: "cC//" }, "~base64~YQ"];
  await transact(c, { writes: keys.toReversed().map((put) => ({ put, text: "v" })) });
  const walk = async (query, spell = encodeURIComponent) => {
    const found = [];
    for (let after = ""; after !== null;) {
      const page = await json(c.call(1, "GET", `/v1/keys?limit=1&after=${spell(after)}&${query}`));
      assert.equal(page.entries.length, 1);
      found.push(...keysOf(page));
      after = page.next;
    }
    return found;
  };
  assert.deepEqual(await walk("prefix="), keys);
  assert.deepEqual(await walk("reverse", String), keys.toReversed());
  assert.deepEqual(await walk("prefix=p/&reverse=false"), keys.slice(1, -1));
  assert.deepEqual(await walk("start=p/1&end=p/2&reverse"), ["p/10", "p/1"]);
  assert.deepEqual(await walk("prefix=p/+%2B"), ["p/ +&="]);
  assert.deepEqual(await walk("prefix=p%2F%FF"), [{ base64: "cC//" }]);
  const { version } = await json(c.call(0, "PUT", "/v1/kv/a", Uint8Array.of(255)));
  const { entries } = await json(c.call(2, "GET", "/v1/keys?end=b"));
  assert.deepEqual(entries, [{ key: "a", base64: "/w==", version }]);
});

Deno.test("a transaction is done whole, once, or not at all", async () => {
  await using c = await apiCluster();
  const version = await etagOf(c.call(0, "PUT", "/v1/kv/from", "10"));
  const move = {
    checks: [{ key: "to", version: null }, { key: "from", version }],
    writes: [{ delete: "from" }, { put: "to", base64: "MTA=" }],
  };
  const once = { "idempotency-key": "move" };
  const done = await json(transact(c, move, once));
  assert.deepEqual(await json(transact(c, move, once, 1)), done);
  const again = await transact(c, { ...move, writes: [{ put: "other", text: "" }] });
  assert.deepEqual([again.status, (await again.json()).failedChecks], [412, [0, 1]]);
  const { entries } = await json(c.call(2, "GET", "/v1/keys"));
  assert.deepEqual(entries, [{ key: "to", text: "10", version: done.version }]);
  assert.equal((await transact(c, { checks: [{ key: "to", version: done.version }] })).status, 200);

  for (
    const [body, message] of [
      [[], /must be an object/],
      [{ check: [] }, /^check is not one of checks, writes/],
      [{ checks: {} }, /^checks must be a list/],
      [{ checks: [{ key: "a" }] }, /^checks.0.version is missing/],
      [{ checks: [{ key: "a", version: null, value: "1" }] }, /^checks.0.value is not one/],
      [{ checks: [{ key: null, version: null }] }, /^checks.0.key must/],
      [{ writes: [{ put: "a" }] }, /either text or base64/],
      [{ writes: [{ put: "a", text: "", base64: "" }] }, /either text or base64/],
      [{ writes: [{ put: "a", text: 1 }] }, /^writes.0.text must be a string/],
      [{ writes: [{ put: "a", text: "\ud800" }] }, /surrogate/],
      [{ writes: [{ put: "a", base64: "no!" }] }, /not base64/],
      [{ writes: [{ put: "a", text: "", ttl: 0 }] }, /ttl/],
      [{ writes: [{ put: "a", text: "", delete: "a" }] }, /^writes.0.put is not one/],
      [{ writes: [{ put: "", text: "" }] }, /empty/],
      [{ writes: [null] }, /^writes.0 must be an object/],
    ]
  ) await assertError(transact(c, body), 400, "invalid", message);
  await assertError(c.call(0, "POST", "/v1/transactions", "{"), 400, "invalid", /not JSON/);
  const many = { writes: Array(1001).fill({ delete: "a" }) };
  await assertError(transact(c, many), 413, "too_large", /split/);
});

Deno.test("a transaction that finds the store busy runs later, and once", async () => {
  class BusyAtFirst extends KeyValueMachine {
    refusals = 2;
    apply(operation, context) {
      if (operation[0] === OperationKind.transaction && this.refusals-- > 0) {
        throw new SwleError("too_large", BUSY);
      }
      return super.apply(operation, context);
    }
  }
  await using c = await apiCluster({ machine: () => new BusyAtFirst() });
  const send = (id) =>
    json(transact(c, { writes: [{ put: "a", text: "" }] }, { "idempotency-key": "k" }, id));
  const answers = [...await Promise.all([send(0), send(1)]), await send(2)];
  assert.deepEqual(answers, Array(3).fill(answers[0]));
  assert.equal((await json(c.call(3, "GET", "/v1/keys"))).revision, 1);
});

Deno.test("trimming the log makes room, and keeps its indexes", async () => {
  await using c = await apiCluster({ quotaBytes: MIB });
  const append = () => c.call(0, "POST", "/v1/log", "a".repeat(0.4 * MIB));
  const usage = () => json(c.call(0, "GET", "/v1/status"));
  await append();
  await append();
  await assertError(append(), 413, "too_large", /trim/i);
  const full = await usage();
  assert.ok(full.stateBytes > 0.8 * MIB && full.quotaBytes === MIB);
  await assertError(c.call(0, "DELETE", "/v1/log?before=3"), 400, "invalid");
  assert.equal((await json(c.call(0, "DELETE", "/v1/log?before=1"))).first, 1);
  assert.ok((await usage()).stateBytes < 0.5 * MIB);
  assert.equal((await json(append())).index, 2);
  await assertError(c.call(1, "GET", "/v1/log?from=0"), 410, "gone", /index 1/);
  assert.equal((await json(c.call(1, "GET", "/v1/log?from=1"))).entries[0].index, 1);
});

Deno.test("format 1 serves what it did, and says to upgrade for the rest", async () => {
  await using c = await apiCluster({ format: 1 });
  const put = (id) => c.call(id, "PUT", "/v1/kv/k", "v", { "idempotency-key": "once" });
  assert.deepEqual(await json(put(0)), { height: 1 });
  const read = await c.call(1, "GET", "/v1/kv/k");
  assert.deepEqual([await read.text(), read.headers.get("etag")], ["v", null]);
  assert.equal((await json(c.call(0, "GET", "/v1/status"))).quotaBytes, 256 * MIB);
  for (
    const [line, headers] of [
      ["PUT /v1/kv/k?ttl=1"],
      ...["GET", "PUT", "DELETE"].map((method) => [`${method} /v1/kv/k`, { "if-match": '"1"' }]),
      ...["keys", "watch", "revision", "export"].map((name) => [`GET /v1/${name}`]),
      ["POST /v1/transactions"],
      ["POST /v1/import"],
      ["DELETE /v1/log?before=0"],
    ]
  ) {
    const [method, path] = line.split(" ");
    await assertError(c.call(0, method, path, undefined, headers), 400, "invalid", /--upgrade/);
  }
  assert.equal(c.hosts[0].height, 1);

  await c.call(0, "POST", "/v1/changes", c.approved(c.cluster, { upgrade: true }));
  assert.deepEqual(await json(put(0)), { height: 1 });
  assert.deepEqual(keysOf(await json(c.call(0, "GET", "/v1/keys"))), ["k"]);
});

Deno.test("a machine of one's own gets none of the store's routes", async () => {
  const app = createApi({ service: {}, keyValue: false });
  await assertError(app.request("/v1/keys"), 404, "not_found");
  const { paths } = await json(app.request("/openapi.json"));
  assert.deepEqual(["/v1/keys" in paths, "/v1/status" in paths], [false, true]);
});
