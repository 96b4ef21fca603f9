import assert from "node:assert/strict";
import { MIB } from "../../core/limits.ts";
import { virtualCluster } from "./virtual_cluster.ts";

/** `forget` leaves so many dead connections in each replica's pool. */
function forgetful() {
  const dead = [0, 0, 0, 0];
  const cluster = virtualCluster((call, honest) => {
    if (dead[call.id]-- > 0) return void (call.isDead = true);
    return honest(call);
  });
  return { ...cluster, forget: (count) => dead.fill(count) };
}

Deno.test("after a NAT forgets its connections, a client's next write takes a few seconds", async () => {
  for (const [count, idleMs] of [[1, 0], [16, 0], [16, 60_000], [40, 60_000]]) {
    const { client, run, runtime, calls, forget } = forgetful();
    await run(client.put("k", "v"));
    await run(new Promise((resolve) => runtime.after(idleMs, resolve)));
    forget(count);
    const startedMs = runtime.nowMs();
    await run(client.put("k", "v"));
    const tookMs = runtime.nowMs() - startedMs;
    assert.ok(tookMs < 4000, `${tookMs} ms with ${count} dead connections`);
    await run(new Promise((resolve) => runtime.after(3000, resolve)));
    assert.ok(calls.every(({ isDead, signal }) => !isDead || signal.aborted), "all are closed");
  }
});

Deno.test("a large request is not sent to a replica again while it may be on its way", async () => {
  const { client, run, calls } = virtualCluster(
    (call, honest) => call.path.startsWith("/v1/requests") ? undefined : honest(call),
    { timeoutMs: 8000 },
  );
  await assert.rejects(run(client.put("k", new Uint8Array(MIB))), { code: "unavailable" });
  const receivers = calls.filter(({ body }) => body).map(({ id }) => id);
  assert.deepEqual(receivers, [...new Set(receivers)]);
});

Deno.test("a failure names its cause once, in a line", async () => {
  for (
    const [cause, words] of [
      [
        "error sending request for url (http://127.0.0.1:7401/v1/status): client error (Connect): " +
        "tcp connect error: Connection refused (os error 111)",
        "connection refused",
      ],
      ["bad port", "fetch blocks its port"],
      ["Fetch failed: Requests to port 6667 are blocked", "fetch blocks its port"],
      ["invalid peer certificate: certificate not valid yet: verification time 5", "clock"],
      ["invalid peer certificate: UnknownIssuer", "--ca or DENO_CERT"],
      ["received corrupt message of type InvalidContentType", "no TLS"],
      ["error:0A00010B:SSL routines:ssl3_get_record:wrong version number", "no TLS"],
    ]
  ) {
    const { client, run } = virtualCluster(() => {
      throw new TypeError("fetch failed", { cause: new Error(cause) });
    });
    const { message } = await run(client.put("k", "v")).catch((error) => error);
    assert.match(message, RegExp(`nothing was sent; .*\\(replicas 0, 1, 2, 3: [^(]*${words}`));
    assert.ok(message.length < 200, message);
  }
});
