import assert from "node:assert/strict";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { reply, Script } from "./scripted_epochs.ts";
import { virtualCluster } from "./virtual_cluster.ts";

/** `answer(call, script)` serves readings. Consensus always says "committed". */
function reader(answer) {
  const script = new Script();
  const c = virtualCluster((call) =>
    call.path === "/v1/reads" ? answer(call, script) : script.serve(call, "committed")
  );
  const read = async () => fromUtf8((await c.run(c.client.query([Uint8Array.of(1)])))[0]);
  return { ...c, script, read };
}

Deno.test("a read asks f+1 replicas a fresh question, and nothing else", async () => {
  const { read, calls } = reader((call, script) => script.serve(call, "read"));
  assert.deepEqual([await read(), await read()], ["read", "read"]);
  assert.deepEqual(calls.map(({ path }) => path), Array(4).fill("/v1/reads"));
  assert.equal(new Set(calls.map(({ body }) => body.toHex())).size, 2);
});

Deno.test("one faulty replica neither changes a read nor sends it through consensus", async () => {
  for (
    const fault of [
      (call, script) => script.signed(call, "lie"),
      () => undefined,
      () => reply({}, 404),
      () => reply({}, 400),
    ]
  ) {
    const { read } = reader((call, script) =>
      call.id === 0 ? fault(call, script) : script.serve(call, "read")
    );
    for (let i = 0; i < 8; i++) assert.equal(await read(), "read");
  }
});

Deno.test("consensus answers when readings differ, fail, are of another question or do not come", async () => {
  for (
    const [answer, limitMs] of [
      [(call, script) => script.serve(call, `at ${call.id}`), 0],
      [() => reply({}, 503), 0],
      [
        (call, script) => script.signed({ ...call, body: call.body.with(5, ~call.body[5]) }, "old"),
        0,
      ],
      [() => undefined, 1000],
    ]
  ) {
    const { read, runtime } = reader(answer);
    assert.equal(await read(), "committed");
    assert.ok(runtime.nowMs() <= limitMs);
  }
});

Deno.test("replicas without the route are not asked again for a while", async () => {
  const { read, run, runtime, calls } = reader(() => reply({}, 404));
  const asks = async () => {
    calls.length = 0;
    assert.equal(await read(), "committed");
    return calls.some(({ path }) => path === "/v1/reads");
  };
  assert.deepEqual([await asks(), await asks()], [true, false]);
  await run(new Promise((resolve) => runtime.after(61_000, resolve)));
  assert.ok(await asks());
});

Deno.test("a read from an old cluster.json makes no block", async () => {
  const { read, script } = reader((call, script) => script.serve(call, "read"));
  for (const id of [0, 1, 2]) script.change({ remove: [id], add: [id + 4] });
  assert.equal(await read(), "read");
});
