import assert from "node:assert/strict";
import { FIRST, MACHINES, reply, Script } from "./scripted_epochs.ts";
import { virtualCluster } from "./virtual_cluster.ts";

const idsOf = ({ replicas }) => replicas.map(({ id }) => id);
const isRequest = ({ path }) => path.startsWith("/v1/requests");
const STALE = { error: { code: "stale_epoch" } };

function replaceAll(script) {
  for (const id of [0, 1, 2, 3]) script.change({ remove: [id], add: [id + 4] });
}

Deno.test("a client verifies each change, and goes on with the new members", async () => {
  const script = new Script();
  const seen = [];
  const { client, run } = virtualCluster((call) => script.serve(call), {
    onChange: (cluster) => seen.push(idsOf(cluster)),
  });
  assert.equal(await run(client.increment("n")), 1);
  script.change({ remove: [0], add: [4] });
  script.change({ add: [5, 6, 7] });
  assert.equal(await run(client.increment("n")), 1);
  assert.deepEqual(seen, [[1, 2, 3, 4], [1, 2, 3, 4, 5, 6, 7]]);
  assert.deepEqual(client.cluster, script.cluster);
});

Deno.test("with every first member gone, an old address or via leads the client on", async () => {
  const script = new Script();
  replaceAll(script);
  const direct = (call) => script.serve(call);
  const reused = (call) => script.serve(call.id === 2 ? { ...call, id: 7 } : call);
  const foreign = (call) =>
    call.id < 4 ? reply({ error: { code: "wrong_cluster" } }, 409) : direct(call);
  const via = [MACHINES[6].api];
  for (const [serve, options] of [[reused, {}], [direct, { via }], [foreign, { via }]]) {
    for (const use of ["increment", "query", "refresh", "status"]) {
      const { client, run } = virtualCluster(serve, options);
      const argument = { increment: "n", query: [Uint8Array.of(1)] }[use];
      const result = await run(client[use](argument));
      assert.deepEqual(idsOf(client.cluster), [4, 5, 6, 7], use);
      if (use === "status") assert.ok(result.every(({ id, status }) => id >= 4 && status));
    }
  }
  const { client, run } = virtualCluster(direct);
  await assert.rejects(run(client.refresh()), { code: "unavailable" });
});

Deno.test("a call in flight outlasts silent members, with the same bytes", async () => {
  const script = new Script();
  const { client, run, calls, runtime } = virtualCluster(
    (call) => call.id < 4 && call.path !== "/v1/status" ? undefined : script.serve(call),
    { via: [MACHINES[7].api] },
  );
  runtime.after(3000, () => replaceAll(script));
  assert.equal(await run(client.increment("n")), 1);
  assert.ok(runtime.nowMs() < 5000);
  assert.equal(new Set(calls.flatMap(({ body }) => body?.toHex() ?? [])).size, 1);
});

Deno.test("a receipt that was collected stops counting when its key is retired", async () => {
  const script = new Script();
  // Replica 0 lies before it is removed, and replica 1 after: one fault in each epoch.
  const { client, run, runtime } = virtualCluster((call) => {
    if (!isRequest(call)) return script.serve(call);
    if (call.id === 0) return script.signed(call, "666");
    if (client.cluster.epoch === 0) return reply({}, 503);
    if (call.id === 1) return script.signed(call, "666");
    return new Promise((resolve) => runtime.after(50, () => resolve(script.serve(call))));
  });
  runtime.after(500, () => script.change({ remove: [0], add: [4] }));
  assert.equal(await run(client.increment("n")), 1);
});

Deno.test("a larger cluster needs more receipts, also for a call in flight", async () => {
  const script = new Script();
  const { client, run, runtime } = virtualCluster((call) => {
    if (!isRequest(call)) return script.serve(call);
    if (client.cluster.epoch === 0) return reply({}, 503);
    if (call.id >= 5) return script.signed(call, "666");
    return runtime.nowMs() < 8000 ? reply({}, 503) : script.serve(call);
  });
  runtime.after(500, () => script.change({ add: [4, 5, 6] }));
  assert.equal(await run(client.increment("n")), 1);
});

Deno.test("false news of a change costs little and holds nothing up", async () => {
  const forged = new Script().change({ remove: [1], add: [4], by: [0, 5, 6] }).bytes;
  for (const news of [reply(forged), reply(Uint8Array.of(1, 2)), reply({}, 404), undefined]) {
    const script = new Script();
    const { client, run, calls, runtime } = virtualCluster((call) => {
      if (call.id !== 0 || call.path === "/readyz") return script.serve(call);
      return call.path === "/v1/epochs" ? news : reply(STALE, 409);
    });
    for (let i = 0; i < 30; i++) {
      const startMs = runtime.nowMs();
      assert.equal(await run(client.increment("n")), 1);
      assert.ok(runtime.nowMs() - startMs < 300);
      await run(new Promise((resolve) => runtime.after(100, resolve)));
    }
    const asked = calls.filter(({ path }) => path === "/v1/epochs").length;
    assert.ok(asked >= 1 && asked <= 5, `asked ${asked} times`);
    assert.equal(client.cluster, FIRST);
    script.change({ remove: [0], add: [4] });
    assert.equal((await run(client.refresh())).epoch, 1);
  }
});

Deno.test("calls made for a larger batch are divided, in order", async () => {
  const script = new Script();
  const { client, run, calls } = virtualCluster((call) =>
    call.path.startsWith("/v1/requests/") ? undefined : script.serve(call)
  );
  script.change({ consensus: { batch: 2 } });
  const entries = ["a", "b", "c", "d", "e"];
  const tooLong = assert.rejects(client.execute(entries.map(() => Uint8Array.of(1))), {
    code: "too_large",
  });
  await run(Promise.all([
    tooLong,
    client.putAll(entries.map((key) => [key, "v"])),
    ...entries.map((entry) => client.append(`<${entry}>`)),
  ]));
  const sent = calls.flatMap(({ body }) => new TextDecoder().decode(body).match(/<\w>/g) ?? [])
    .join("");
  assert.match(sent, /<c>(<d><e>)+$/);
});

Deno.test("a restore is followed in silence only by a client that has had no answer", async () => {
  const script = new Script();
  const serve = (call) => script.serve(call);
  const [old, fresh] = [virtualCluster(serve), virtualCluster(serve)];
  await old.run(old.client.increment("n"));
  script.change({ isRestore: true });
  assert.equal(await fresh.run(fresh.client.increment("n")), 1);
  const calls = [old.client.increment("n"), old.client.query([Uint8Array.of(1)])];
  for (const { reason } of await old.run(Promise.allSettled(calls))) {
    assert.equal(reason.code, "expired");
    assert.match(reason.message, /restored from a backup/);
  }
  old.calls.length = 0;
  assert.equal(await old.run(old.client.increment("n")), 1);
  assert.equal(old.calls[0].path, "/v1/status", "the anchor is sought again");
});

Deno.test("one member cannot lead a client into another restore of its backup, and f+1 can", async () => {
  const [ours, other] = [new Script(), new Script()];
  ours.change({ isRestore: true });
  other.change({ consensus: { batch: 7 } });
  other.change({ isRestore: true });
  let isOther = (_) => false;
  const { client, run } = virtualCluster((call) => (isOther(call.id) ? other : ours).serve(call));
  await run(client.refresh());
  isOther = (id) => id === 0;
  assert.deepEqual(await run(client.refresh()), ours.cluster);
  assert.equal(await run(client.increment("n")), 1);
  isOther = () => true;
  await assert.rejects(run(client.increment("n")), { code: "expired" });
  assert.equal(client.cluster.history, other.cluster.history);
});

Deno.test("a first request goes on into a new history only if that keeps its anchor", async () => {
  for (const lostBlocks of [0, 5]) {
    const script = new Script();
    script.height = 10;
    const { client, run } = virtualCluster((call) => {
      if (isRequest(call) && script.cluster.epoch === 0) {
        script.height -= lostBlocks;
        script.change({ isRestore: true });
      }
      return script.serve(call);
    });
    const outcome = await run(client.increment("n")).catch(({ code }) => code);
    assert.equal(outcome, lostBlocks ? "expired" : 1);
  }
});

Deno.test("a follower of the log outlasts a change, and is told of a restore", async () => {
  const script = new Script();
  const { client, run, runtime } = virtualCluster((call) =>
    script.serve(call, Uint8Array.of(0, 0))
  );
  runtime.after(2000, () => script.change({ remove: [0], add: [4] }));
  runtime.after(9000, () => script.change({ isRestore: true }));
  await assert.rejects(run(client.followLog().next()), { code: "expired", message: /restored/ });
  assert.equal(client.cluster.epoch, 2);
});

Deno.test("a change is taken as applied on no single member's word, nor as refused", async () => {
  for (const lie of [reply({}), reply({ error: { code: "rejected" } }, 400)]) {
    const [script, { request }] = [new Script(), new Script().change({ add: [4] })];
    const { client, run, runtime } = virtualCluster((call) => {
      if (call.path !== "/v1/changes") return script.serve(call);
      if (call.id === 0) return lie;
      const waitMs = Math.max(0, 100_000 - runtime.nowMs());
      return new Promise((resolve) => runtime.after(waitMs, () => resolve(reply({}))));
    });
    runtime.after(99_999, () => script.change({ add: [4] }));
    assert.deepEqual(idsOf(await run(client.change(request))), [0, 1, 2, 3, 4]);
  }
});

Deno.test("a change fails when members refuse it, lack the route or fall silent", async () => {
  const { request } = new Script().change({ add: [4] });
  for (
    const [answer, code, message] of [
      [reply({ error: { code: "rejected", message: "not ready" } }, 400), "rejected", /not ready/],
      [reply({}, 404), "rejected", /upgrade/],
      [undefined, "unavailable", /may or may not apply/],
    ]
  ) {
    const { client, run } = virtualCluster(() => answer);
    await assert.rejects(run(client.change(request)), { code, message });
  }
});

Deno.test("calls that are refused while they wait, by a change not yet heard of, are divided", async () => {
  const script = new Script();
  let epoch = 0;
  const { client, run } = virtualCluster((call) => {
    if (call.path.startsWith("/v1/requests/")) return undefined;
    const isWaiting = call.path.startsWith("/v1/requests") && call.url.search.endsWith("epoch=0");
    if (!isWaiting) return script.serve(call);
    if (epoch++ === 0) script.change({ consensus: { batch: 2 } });
    return new Response("{}", { status: 413 });
  });
  const sums = await run(Promise.all([1, 2, 3].map(() => client.increment("n"))));
  assert.equal(sums.length, 3);
  assert.equal(client.cluster.epoch, 1);
});
