import { getPublicKeyAsync } from "@noble/ed25519";
import assert from "node:assert/strict";
import { MAX_VALUE_BYTES } from "../../core/store/operations.ts";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import { Client } from "../../client/mod.ts";
import { eventually } from "../support/processes.ts";
import { apiCluster } from "../api/api_cluster.ts";

const range = (length) => Array.from({ length }, (_, i) => i);

Deno.test("concurrent calls share requests, and each gets its own result", async () => {
  await using c = await apiCluster({ batch: 50 });
  const client = c.client();
  await client.put("word", "ten");
  const refused = assert.rejects(client.increment("word"), { code: "rejected" });
  const sums = await Promise.all(range(499).map(() => client.increment("n")));
  await refused;
  assert.deepEqual(sums.sort((a, b) => a - b), range(499).map((i) => i + 1));
  assert.equal(new Set(c.submissions().map(({ body }) => body)).size, 11);
  await client.putAll(range(120).map((i) => [`k${i}`, `${i}`]));
  assert.equal(fromUtf8(await client.get("k119")), "119");
  assert.deepEqual([await client.delete("n"), await client.get("n")], [true, undefined]);
  assert.deepEqual((await client.status()).map(({ status }) => status.id), range(4));
});

Deno.test("large values are split over requests and over answers", async () => {
  await using c = await apiCluster();
  const client = c.client();
  await Promise.all(
    range(5).map((i) => client.put(`${i}`, new Uint8Array(MAX_VALUE_BYTES).fill(i))),
  );
  const values = await Promise.all(range(5).map((i) => client.get(`${i}`)));
  assert.deepEqual(values.map((value) => value.at(-1)), range(5));
  await assert.rejects(client.put("k", new Uint8Array(MAX_VALUE_BYTES + 1)), { code: "too_large" });
  await assert.rejects(client.put("k", 5), { code: "invalid" });
});

Deno.test("appends keep their order across requests", async () => {
  await using c = await apiCluster({ batch: 10 });
  const client = c.client();
  let delayMs = 40;
  for (const id of range(4)) {
    c.faults[id] = (request, honest) =>
      request.method === "POST"
        ? new Promise((resolve) => setTimeout(resolve, delayMs /= 2)).then(honest)
        : honest();
  }
  assert.deepEqual(await Promise.all(range(35).map((i) => client.append(`${i}`))), range(35));
  assert.deepEqual(await client.appendAll(range(60).slice(35).map(String)), range(60).slice(35));
  assert.deepEqual((await client.readLog()).entries.map(fromUtf8), range(60).map(String));
});

Deno.test("following the log leaves the cluster idle, whatever one replica hints", async () => {
  await using c = await apiCluster();
  for (const length of [0, 999]) {
    c.faults[0] = (request, honest) =>
      request.url.includes("/length") ? Response.json({ length }) : honest();
    const [follower, stop, seen] = [c.client(), new AbortController(), []];
    const from = await c.client().append("old");
    const following = (async () => {
      for await (const { data } of follower.followLog(from, stop)) seen.push(fromUtf8(data));
    })();
    await eventually(() => assert.deepEqual(seen, ["old"]));
    const before = c.submissions().length;
    await c.call(1, "GET", `/v1/log/length?above=${from + 1}&wait=1`);
    assert.equal(c.submissions().length, before);
    await c.client().append("new");
    await eventually(() => assert.deepEqual(seen, ["old", "new"]));
    stop.abort();
    await following;
    // Releases the polls that the replicas still hold.
    await c.client().append("last");
  }
});

Deno.test("a token and a listed key are needed to write", async () => {
  const secretKey = new Uint8Array(32).fill(7);
  const clients = [(await getPublicKeyAsync(secretKey)).toHex()];
  await using c = await apiCluster({ clients, api: { token: "t" } });
  await c.client({ token: "t", secretKey }).put("k", "v");
  for (
    const options of [{ secretKey }, { token: "t" }, { token: "t", secretKey: new Uint8Array(32) }]
  ) {
    await assert.rejects(c.client(options).put("k", "forged"), { code: "unauthorized" });
  }
  assert.equal(fromUtf8(await c.client({ token: "t" }).get("k")), "v");
});

Deno.test("signing and checking work where WebCrypto lacks Ed25519", async () => {
  await using c = await apiCluster();
  crypto.subtle.importKey = () => Promise.reject(new Error("unsupported"));
  try {
    assert.equal(await c.client({ secretKey: new Uint8Array(32) }).increment("n"), 1);
  } finally {
    delete crypto.subtle.importKey;
  }
});

Deno.test("execute serves a state machine of one's own", async () => {
  const machine = () => ({ apply: (op) => op.toReversed(), snapshot: () => [], restore() {} });
  await using c = await apiCluster({ machine, api: { keyValue: false } });
  const results = await c.client().execute([utf8("ab"), utf8("xyz")]);
  assert.deepEqual(results.map(fromUtf8), ["ba", "zyx"]);
  assert.equal((await c.call(0, "PUT", "/v1/kv/a", "1")).status, 404);
});

Deno.test("calls end on abort, on close and on timeout", async () => {
  await using c = await apiCluster();
  const [client, stop] = [c.client(), new AbortController()];
  const unsent = client.put("k", "v", { signal: stop.signal });
  stop.abort();
  await assert.rejects(unsent, { name: "AbortError" });
  assert.equal(await client.get("k"), undefined);
  await Promise.all([c.hosts[0].stop(), c.hosts[1].stop()]);
  const hasty = c.client({ timeoutMs: 200, maxInFlight: 1 });
  const timedOut = { code: "unavailable", message: /quorum/ };
  await Promise.all(range(900).map(() => assert.rejects(hasty.put("k", "v"), timedOut)));
  const before = c.submissions().length;
  const waiting = client.put("k", "v");
  await eventually(() => assert.ok(c.submissions().length > before));
  client.close();
  await assert.rejects(waiting, { code: "stopped" });
  await assert.rejects(client.get("k"), { code: "stopped" });
  const replicas = c.cluster.replicas.with(1, c.cluster.replicas[0]);
  for (const wrong of [undefined, "cluster.json", { ...c.cluster, replicas }]) {
    assert.throws(() => new Client(wrong), { code: "configuration" });
  }
});
