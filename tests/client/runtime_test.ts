import assert from "node:assert/strict";
import { virtualCluster } from "./virtual_cluster.ts";

const REAL = [
  [globalThis, "setTimeout", "setInterval"],
  [performance, "now"],
  [Date, "now"],
  [Math, "random"],
  [crypto, "getRandomValues"],
  [crypto.subtle, "digest", "importKey", "sign", "verify"],
];

/** Signed calls past a silent replica and a dead one, and the calls that they made. */
async function transcript() {
  const { client, calls, run } = virtualCluster((call, honest) => {
    if (call.id === 1) throw new TypeError("connection refused");
    return call.id === 0 ? undefined : honest(call);
  }, { secretKey: new Uint8Array(32) });
  for (let i = 0; i < 8; i++) await run(client.put("k", "v"));
  await run(client.status());
  client.close();
  return calls.map(({ id, path, body, atMs }) => [id, path, body?.toHex(), atMs]);
}

Deno.test("on a runtime of its own the client is deterministic, and touches nothing real", async () => {
  const touched = [];
  const restore = REAL.flatMap(([owner, ...names]) =>
    names.map((name) => {
      const real = owner[name];
      owner[name] = () => touched.push(name);
      return () => owner[name] = real;
    })
  );
  try {
    const first = await transcript();
    assert.ok(first.at(-1)[3] > 0, "the virtual clock has moved");
    assert.deepEqual(await transcript(), first);
  } finally {
    for (const undo of restore) undo();
  }
  assert.deepEqual(touched, []);
});
