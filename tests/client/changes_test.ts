// The client and the routes across the changes of real replicas.

import assert from "node:assert/strict";
import { typedClient } from "../../client/typed_client.ts";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import { apiCluster } from "../api/api_cluster.ts";
import { eventually } from "../support/processes.ts";

const range = (length) => Array.from({ length }, (_, i) => i);

Deno.test("calls run once while every member is replaced, and an old file still leads there", async () => {
  await using c = await apiCluster();
  const [admin, client, stop, sums] = [c.client(), c.client(), new AbortController(), []];
  const entry = c.client().followLog(0, stop).next();
  const load = Promise.all(
    range(3).map(async () => {
      while (!stop.signal.aborted) {
        sums.push(await client.increment("n"));
        const floor = sums.at(-1);
        assert.ok(Number(fromUtf8(await client.get("n"))) >= floor);
      }
    }),
  );
  try {
    for (const id of range(4)) {
      if (id === 2) await c.hosts[id].stop();
      const change = c.approved(admin.cluster, { remove: [id], add: [await c.candidate()] });
      assert.equal((await admin.change(change)).epoch, id + 1);
      assert.equal(
        (await c.client({ via: [admin.cluster.replicas[3].api] }).change(change)).epoch,
        id + 1,
      );
    }
    await admin.append("last");
    assert.equal(fromUtf8((await entry).value.data), "last");
  } finally {
    stop.abort();
    await load;
  }
  assert.deepEqual(sums.sort((a, b) => a - b), range(sums.length).map((i) => i + 1));
  await Promise.all(c.hosts.slice(0, 4).map((host) => host.stop()));
  const late = c.client({ via: [admin.cluster.replicas[0].api] });
  assert.equal(await late.increment("n"), sums.length + 1);
  assert.deepEqual(late.cluster, await (await c.call(7, "GET", "/v1/cluster")).json());

  const { height } = await (await c.call(7, "PUT", "/v1/kv/k", "v")).json();
  const block = await (await c.call(7, "GET", `/v1/blocks/${height}`)).json();
  assert.deepEqual([block.epoch, block.leader], [4, block.leaderSeat + 4]);
  for (const { signer, seat } of block.proof.votes) assert.equal(signer, seat + 4);
  const first = await (await c.call(7, "GET", "/v1/blocks/1")).json();
  assert.deepEqual([first.epoch, first.leader], [0, first.leaderSeat]);
});

Deno.test("when batch is lowered, a request that ran keeps its receipt and others are divided", async () => {
  await using c = await apiCluster();
  const [early, late] = [c.client(), c.client()];
  const changed = Promise.withResolvers();
  for (const id of range(4)) {
    c.faults[id] = async (request, honest) => {
      const response = await honest();
      if (!request.url.includes("/v1/requests")) return response;
      await changed.promise;
      return request.url.endsWith("epoch=0") && response.ok ? new Response("lost") : response;
    };
  }
  const sums = Promise.all(range(5).map(() => early.increment("n")));
  await eventually(() => assert.ok(c.hosts[0].height > 0));
  await c.client().change(c.approved(c.cluster, { set: { batch: 2 } }));
  changed.resolve();
  assert.deepEqual(await sums, [1, 2, 3, 4, 5]);
  assert.deepEqual(await Promise.all(range(5).map(() => late.increment("n"))), [6, 7, 8, 9, 10]);
});

Deno.test("a change that cannot apply is refused with the reason", async () => {
  await using c = await apiCluster();
  const client = c.client();
  const rival = c.approved(c.cluster, { set: { batch: 3 } });
  await assert.rejects(client.change(utf8("junk")), { code: "invalid" });
  await assert.rejects(client.change(c.approved(c.cluster, { set: { batch: 2 } }, 2)), {
    code: "invalid",
    message: /2 of the 3 approvals/,
  });
  await client.change(c.approved(c.cluster, { set: { batch: 2 } }));
  await assert.rejects(client.change(rival), { code: "invalid", message: /stale/ });
});

Deno.test("another cluster at the addresses is refused by name, and nothing runs", async () => {
  await using c = await apiCluster();
  await using other = await apiCluster();
  for (const id of range(4)) c.faults[id] = (request) => other.apps[id].fetch(request);
  const [theirs, ours] = [other, c].map(({ hosts }) => hosts[0].committee.identity.slice(0, 8));
  const refusal = { code: "configuration", message: new RegExp(`${theirs}, not ${ours}`) };
  const client = c.client();
  await assert.rejects(client.put("k", "v"), refusal);
  await assert.rejects(client.get("k"), refusal);
  await assert.rejects(client.followLog().next(), refusal);
  await assert.rejects(client.refresh(), refusal);
  for (const { error } of await client.status()) assert.match(error.message, refusal.message);
  assert.equal(other.hosts[0].height, 0);
});

Deno.test("reads make no block, and a write among queries is refused alone", async () => {
  const isReadOnly = (operation) => operation !== "add";
  const machine = () => {
    let sum = 0;
    return {
      apply: (bytes) => utf8(`${fromUtf8(bytes) === '"add"' ? ++sum : sum}`),
      isReadOnly: (bytes) => isReadOnly(JSON.parse(fromUtf8(bytes))),
      snapshot: () => [],
      restore() {},
    };
  };
  await using c = await apiCluster({ machine });
  const client = c.client();
  const typed = typedClient(client, { isReadOnly });
  await typed.submit("add");
  c.calls.length = 0;
  const refused = assert.rejects(client.query([utf8('"add"')]), { code: "invalid" });
  assert.deepEqual(await Promise.all([typed.submit("sum"), refused]), [1, undefined]);
  assert.deepEqual(c.submissions(), []);
});
