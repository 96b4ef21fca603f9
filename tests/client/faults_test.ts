import assert from "node:assert/strict";
import { historyDomain } from "../../core/epochs/charter.ts";
import { utf8, Writer } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { writeResult } from "../../core/wire/request_format.ts";
import { errorResponse } from "../../api/responses.ts";
import { encodeAnswer, encodeReceipt, receiptStatement } from "../../core/wire/receipt.ts";
import { eventually } from "../support/processes.ts";
import { apiCluster } from "../api/api_cluster.ts";

const results = new Writer().uint(1);
writeResult(results, utf8("666"));
const WRONG = { status: "done", height: 1, view: 1, results: results.finish() };

/** Answers every request at once with `outcome`, signed by replica `signer`. */
function lie(c, signer, outcome, about = (id) => id) {
  return async (request, honest) => {
    if (!request.url.includes("/v1/requests")) return honest();
    const id = request.body
      ? parseRequest(await request.bytes()).id
      : new URL(request.url).pathname.slice(-64);
    const answer = encodeAnswer(outcome);
    const statement = receiptStatement(
      historyDomain(c.hosts[0].committee.charter),
      about(id),
      sha256(answer),
    );
    return new Response(
      encodeReceipt({ answer, signature: c.hosts[signer].signer.sign(statement) }),
    );
  };
}

const endless = () => new ReadableStream({ pull: (c) => c.enqueue(new Uint8Array(1 << 20)) });
const FAULTS = {
  "is dead": () => () => Promise.reject(new TypeError("connection refused")),
  "is frozen": () => () => new Promise(() => {}),
  "signs wrong results": (c) => lie(c, 0, WRONG),
  "says that requests expired": (c) => lie(c, 0, { status: "expired" }),
  "refuses everything": () => () => errorResponse("unauthorized", "go away"),
  "answers without end": () => () => new Response(endless()),
  "commits and loses the answer": () => (_, honest) => honest().then(() => new Response("?")),
};

for (const [name, fault] of Object.entries(FAULTS)) {
  Deno.test(`calls run once when a replica ${name}, and soon go round it`, async () => {
    await using c = await apiCluster();
    const client = c.client();
    c.faults[0] = fault(c);
    for (let i = 1; i <= 24; i++) assert.equal(await client.increment("n"), i);
    const asked = c.calls.filter(({ id, path }) => id === 0 && path.startsWith("/v1/requests"));
    // Plain rotation would ask it 12 times.
    assert.ok(asked.length >= 1 && asked.length <= 7, `asked ${asked.length} times`);
  });
}

Deno.test("a replica that recovers is used again", async () => {
  await using c = await apiCluster();
  const client = c.client();
  c.faults[0] = FAULTS["is dead"]();
  for (let i = 0; i < 4; i++) await client.put("k", "v");
  delete c.faults[0];
  c.calls.length = 0;
  await eventually(async () => {
    await client.put("k", "v");
    assert.ok(c.submissions().some(({ id }) => id === 0));
  });
});

Deno.test("only f+1 signatures by distinct replicas on this very request count", async () => {
  await using c = await apiCluster();
  const answerWith = (fault) => [0, 1, 2, 3].forEach((id) => c.faults[id] = fault(id));
  for (const fault of [() => lie(c, 0, WRONG), (id) => lie(c, id, WRONG, () => "0".repeat(64))]) {
    answerWith(fault);
    await assert.rejects(c.client({ timeoutMs: 300 }).increment("n"), { code: "unavailable" });
  }
  answerWith((id) => lie(c, id, WRONG));
  assert.equal(await c.client().increment("n"), 666);
  answerWith((id) => lie(c, id, { status: "expired" }));
  await assert.rejects(c.client().increment("n"), { code: "expired" });
});

Deno.test("two liars that agree do not fool the client of seven replicas", async () => {
  await using c = await apiCluster({ replicas: 7 });
  for (const id of [2, 3]) c.faults[id] = lie(c, id, WRONG);
  const client = c.client();
  for (let i = 1; i <= 7; i++) assert.equal(await client.increment("n"), i);
});

Deno.test("one liar neither inflates the anchor nor holds it back", async () => {
  await using c = await apiCluster();
  for (const height of [0, 1e9]) {
    await c.client().put("k", "v");
    await eventually(() => assert.equal(new Set(c.hosts.map((host) => host.height)).size, 1));
    const committed = c.hosts[1].height;
    c.faults[0] = (request, honest) =>
      request.url.includes("/status?") ? Response.json({ height, ready: true }) : honest();
    await c.client().put("k", "v");
    assert.equal(parseRequest(c.submissions().at(-1).body).anchor, committed);
  }
});

Deno.test("an overloaded cluster is retried with the same bytes, at growing intervals", async () => {
  await using c = await apiCluster();
  const times = [];
  for (const id of [0, 1, 2, 3]) {
    c.faults[id] = (request, honest) =>
      request.method === "POST" && times.push(performance.now()) <= 4
        ? errorResponse("overloaded", "busy")
        : honest();
  }
  assert.equal(await c.client().increment("n"), 1);
  assert.ok(times[4] - times[0] > 100);
  assert.equal(new Set(c.submissions().map(({ body }) => body.toHex())).size, 1);
});

Deno.test("an answer that begins and then stalls is let go, though fetch does not end it", async () => {
  await using c = await apiCluster();
  let [begun, ended] = [0, 0];
  const stalled = () => (begun++, new Response(new ReadableStream({ cancel: () => void ended++ })));
  const client = c.client({ fetch: () => Promise.resolve(stalled()) });
  const stop = new AbortController();
  const call = assert.rejects(client.get("k", { signal: stop.signal }));
  await eventually(() => begun > 0);
  stop.abort();
  await call;
  client.close();
  await eventually(() => ended === begun);
});
