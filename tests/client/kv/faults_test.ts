import assert from "node:assert/strict";
import { errorResponse } from "../../../api/responses.ts";
import { historyDomain } from "../../../core/epochs/charter.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { decodeReceipt, encodeReceipt } from "../../../core/wire/receipt.ts";
import { readingStatement, receiptStatement } from "../../../core/wire/receipt.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import { servedCluster, watchUntil } from "./served_cluster.ts";

const addOne = (kv) => kv.atomic().sum(["n"], 1n).commit();
const countAt = async (kv) => (await kv.get(["n"])).value?.value;

Deno.test("a counter stays exact while a replica lies about commits, reads and changes", async () => {
  await using served = await servedCluster();
  const { faults, hosts: [{ signer, committee }] } = served.c;
  const lies = { requests: new Set(), reads: new Set() };
  const callOf = async (request) => {
    const [, route, watched] = /\/v1\/(requests|reads)\/?(\w*)/.exec(request.url) ?? [];
    return { route, id: route && (watched || parseRequest(await request.clone().bytes()).id) };
  };
  // It does the work. Then it disowns it, or alters the end of the answer and signs that.
  faults[0] = async (request, honest) => {
    const { route, id } = await callOf(request);
    if (!route) return request.url.includes("revision") ? Response.json({ revision: 0 }) : honest();
    const { size } = lies[route].add(id);
    const { answer } = decodeReceipt(await (await honest()).bytes());
    if (size % 3 === 0) return errorResponse("unavailable", "it did not commit");
    answer[answer.length - 2] ^= 1;
    const statement = route === "reads" ? readingStatement : receiptStatement;
    const signature = signer.sign(statement(historyDomain(committee.charter), id, sha256(answer)));
    return new Response(encodeReceipt({ answer, signature }));
  };
  // The others let it go first, or the gateway would soon go round it.
  faults[1] = faults[2] = faults[3] = async (request, honest) => {
    const { route, id } = await callOf(request);
    const isEarly = route === "requests" && !lies.requests.has(id);
    return isEarly ? errorResponse("unavailable", "ask replica 0") : honest();
  };
  const kv = await served.open();
  const reader = kv.watch([["n"]]).getReader();
  const watched = watchUntil(reader, ([count]) => count?.value >= 9n);
  for (let count = 1n; count <= 9n; count++) {
    const { versionstamp } = await addOne(kv);
    const value = new Deno.KvU64(count);
    assert.deepEqual(await kv.get(["n"]), { key: ["n"], value, versionstamp });
  }
  assert.equal((await watched).at(-1)[0].value, 9n);
  await reader.cancel();
  assert.ok(lies.requests.size >= 9 && lies.reads.size > 0);
});

Deno.test("a write whose outcome is unknown fails, and is not repeated", async () => {
  await using served = await servedCluster({ clientOptions: { timeoutMs: 1000 } });
  const { faults } = served.c;
  const kv = await served.open();
  await addOne(kv);
  for (const id of [0, 1, 2, 3]) faults[id] = (_, honest) => honest().then(() => new Response("?"));
  const probe = served.app.request("/readyz");
  await assert.rejects(addOne(kv), /Unspecified write error/);
  assert.match(served.errors[0], /the outcome of a write is unknown: .*quorum/);
  assert.equal((await probe).status, 503);
  for (const id of [0, 1, 2, 3]) delete faults[id];
  assert.equal(await countAt(kv), 2n);
});

Deno.test("a cluster that refuses the gateway's token is named when a program opens it", async () => {
  await using served = await servedCluster({ api: { token: "another" } });
  await assert.rejects(served.open(), /the cluster refuses the gateway: .*token/);
});

Deno.test("a watch and a counter outlast a change of members", async () => {
  await using served = await servedCluster();
  const { c } = served;
  const kv = await served.open();
  const reader = kv.watch([["n"]]).getReader();
  const watched = watchUntil(reader, ([count]) => count?.value === 2n);
  await addOne(kv);
  await c.client().change(c.approved(c.cluster, { add: [await c.candidate()], remove: [0] }));
  await addOne(kv);
  await watched;
  await reader.cancel();
  assert.equal(served.client.cluster.epoch, 1);
});
