import assert from "node:assert/strict";
import { errorResponse } from "../../api/responses.ts";
import { Client } from "../../client/mod.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { OperationKind } from "../../core/store/operations.ts";
import { fromUtf8, Reader, Writer } from "../../core/wire/bytes.ts";
import { demonstrate } from "../../docs/examples/lock.ts";
import { apiCluster } from "../api/api_cluster.ts";

const text = (bytes) => bytes && fromUtf8(bytes);
const brief = ({ version, events }) =>
  `${version}: ${events.map(({ key, value }) => `${text(key)}=${text(value)}`).join(" ")}`;

/** Rewrites the pages of lists and changes, as `edit` does their entries or commits. */
class LyingStore extends KeyValueMachine {
  edit = (items) => items;
  lies = 0;

  apply(operation, context) {
    const result = super.apply(operation, context);
    const isList = operation[0] === OperationKind.list;
    if (!context.isLocal || !isList && operation[0] !== OperationKind.changes) return result;
    const reader = new Reader(result);
    for (let i = 0; i < (isList ? 1 : 3); i++) reader.uint();
    const page = new Writer().raw(reader.since(0));
    const contents = () => (reader.uint(), reader.byte(), reader.bytes());
    const items = reader.list(100, () => {
      const start = reader.offset;
      if (isList) reader.bytes(), reader.uint(), contents();
      else reader.uint(), reader.list(100, () => (reader.byte(), reader.bytes(), contents()));
      return reader.since(start);
    });
    if (items.length > 1) this.lies++;
    return page.list(this.edit(items), (it) => page.raw(it)).raw(reader.raw(reader.remaining))
      .finish();
  }
}

Deno.test("one replica can neither forge, hide nor reorder an entry or an event", async () => {
  const machines = [new LyingStore(), new LyingStore()];
  const spare = [...machines];
  await using c = await apiCluster({ machine: () => spare.shift() ?? new KeyValueMachine() });
  for (const key of "abc") await c.client().put(key, key.toUpperCase());
  const truth = [["a=A", "b=B", "c=C"], ["1: a=A", "2: b=B", "3: c=C"]];
  const read = async (client) => {
    const { entries } = await client.list();
    const commits = [];
    const watch = client.watch({}, { after: 0 });
    for await (const commit of watch) if (commits.push(brief(commit)) >= entries.length) break;
    return [entries.map(({ key, value }) => `${text(key)}=${text(value)}`), commits];
  };
  for (
    const edit of [
      (items) => items.map((item) => item.with(-1, 63)),
      (items) => items.toSpliced(1, 1),
      (items) => items.toReversed(),
    ]
  ) {
    Object.assign(machines[0], { edit, lies: 0 });
    // A new client each time, since one that has caught the liar avoids it.
    while (machines[0].lies < 4) assert.deepEqual(await read(c.client()), truth);

    // The lie is a good one: with an accomplice, which is more than f, it is believed.
    machines[1].edit = edit;
    c.faults[2] = c.faults[3] = () => errorResponse("unavailable", "cut off");
    const fooled = await read(c.client());
    assert.notDeepEqual(fooled[0], truth[0]);
    assert.notDeepEqual(fooled[1], truth[1]);
    machines[1].edit = (items) => items;
    c.faults[2] = c.faults[3] = undefined;
  }
});

Deno.test("a watch waits quietly, keeps transactions whole, and has no gap after an outage", async () => {
  await using c = await apiCluster();
  const [writer, watcher] = [c.client(), c.client({ timeoutMs: 300 })];
  await writer.put("job/0", "before");
  const watch = watcher.watch({ prefix: "job/" });
  // Replica 0 claims news at once, and for ever.
  c.faults[0] = (request) =>
    request.url.includes("/v1/revision") ? Response.json({ revision: 1e9 }) : undefined;
  const first = watch.next();
  await new Promise((resolve) => setTimeout(resolve, 200));
  const calls = c.calls.length;
  await new Promise((resolve) => setTimeout(resolve, 200));
  assert.equal(c.calls.length, calls);
  await writer.transact({
    writes: [{ put: "job/1", value: "x" }, { put: "other", value: "" }, { delete: "job/0" }],
  });
  assert.equal(brief((await first).value), "2: job/1=x job/0=undefined");

  for (const id of [0, 1, 2, 3]) c.faults[id] = () => Promise.reject(new Error("down"));
  const second = watch.next();
  for (const key of ["other", "job/2", "job/3"]) await c.call(1, "PUT", `/v1/kv/${key}`, "y");
  await new Promise((resolve) => setTimeout(resolve, 400));
  for (const id of [1, 2, 3]) delete c.faults[id];
  assert.deepEqual([(await second).value, (await watch.next()).value].map(brief), [
    "4: job/2=y",
    "5: job/3=y",
  ]);
  await assert.rejects(watcher.watch({}, { after: 99 }).next(), { code: "gone" });
});

Deno.test("conditions hold, key spaces are apart, and a trimmed entry is gone", async () => {
  await using c = await apiCluster();
  const client = c.client();
  const tries = await Promise.allSettled(
    [0, 1, 2].map((i) => c.client().put("k", `${i}`, { ifVersion: null })),
  );
  assert.deepEqual(tries.map((it) => it.reason?.code).sort(), ["conflict", "conflict", undefined]);
  const version = await client.set("k", "spaced", { space: "s" });
  await assert.rejects(client.delete("k", { ifVersion: version }), { code: "conflict" });
  const pages = await client.listMany([{}, { space: "s" }]);
  assert.deepEqual(pages.map(({ entries }) => entries.length), [1, 1]);
  assert.equal(await client.delete("k", { space: "s", ifVersion: version }), true);
  assert.equal(await client.get("k", { space: "s" }), undefined);

  await client.appendAll(["a", "b", "c"]);
  assert.equal(await client.trimLog(2), 2);
  await assert.rejects(client.followLog(1).next(), { code: "gone", message: /below index 2/ });
  assert.deepEqual((await client.readLog(2)).entries.map(text), ["c"]);
});

Deno.test("large transactions and reads that one block has no room for go again", async () => {
  await using c = await apiCluster();
  const client = c.client();
  const checks = Array.from({ length: 1000 }, () => ({ key: "absent", version: null }));
  const writes = [{ sum: "n", operand: 1n }];
  await Promise.all(Array.from({ length: 25 }, () => client.transact({ checks, writes })));
  assert.equal((await client.get("n"))[0], 25);
  await client.put("large", new Uint8Array(2 ** 20));
  const values = await Promise.all(Array.from({ length: 9 }, () => client.get("large")));
  assert.deepEqual(values.map(({ length }) => length), Array(9).fill(2 ** 20));
});

Deno.test("a replica that has diverged is passed over, and named if too many have", async () => {
  await using c = await apiCluster();
  const diverged = () => errorResponse("diverged", "its state differs at height 7");
  c.faults[0] = diverged;
  await c.client().put("k", "v");
  c.faults[1] = c.faults[2] = diverged;
  const message = /replicas? [^;]*0[^;]*diverged \(its state differs at height 7\)/i;
  await assert.rejects(c.client({ timeoutMs: 300 }).get("k"), { code: "unavailable", message });
});

Deno.test("on a cluster of format 1 the new calls say to upgrade", async () => {
  const path = new URL("../host/formats/v1/cluster.json", import.meta.url);
  const fetch = () => Promise.resolve(errorResponse("not_found", "no such route"));
  using client = new Client(JSON.parse(Deno.readTextFileSync(path)), { fetch });
  for (
    const call of [
      client.list(),
      client.put("k", "v", { ttlMs: 1 }),
      client.watch().next(),
      client.export().next(),
    ]
  ) await assert.rejects(call, { code: "invalid", message: /format 1.*--upgrade/ });
});

Deno.test("the lock of the example expires on an idle cluster, and fences its late holder", async () => {
  await using c = await apiCluster();
  const [bob, ada] = await demonstrate(c.client());
  assert.match(bob, /^Bob, with token 3: printed, and saved$/);
  assert.match(ada, /^Ada, with token 1: refused, and not saved$/);
});

Deno.test("a change raises the quota of a full store, and never lowers the machine's version", async () => {
  await using c = await apiCluster({ quotaBytes: 2 ** 20 });
  const client = c.client();
  const value = new Uint8Array(2 ** 20);
  await assert.rejects(client.put("k", value), { code: "too_large", message: /raise quotaBytes/ });
  await client.change(c.approved(c.cluster, { set: { quotaBytes: "1.5 MiB" } }));
  await client.put("k", value);
  assert.equal((await client.usage()).quotaBytes, 1.5 * 2 ** 20);

  const later = { ...c.cluster, consensus: { ...c.cluster.consensus, machineVersion: 3 } };
  assert.throws(() => c.approved(later, { set: { machineVersion: 2 } }), /cannot be lowered/);
  assert.throws(() => c.approved(later, { set: { quotaBytes: "lots" } }), /such as 8GiB/);
});
