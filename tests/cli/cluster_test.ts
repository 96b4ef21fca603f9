// The client commands against four real replicas.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { formatKeyFile, generateSecretKey, publicKeyOf } from "../../host/config/secret_files.ts";
import { readLines } from "../../host/config/text_file.ts";
import {
  assertRefused,
  eventually,
  spawnSwle,
  startCluster,
  swle,
  swleAt,
} from "../support/processes.ts";

const AWKWARD = [
  "",
  "  leading and trailing\t ",
  "twice",
  "twice",
  "",
  '\\section{Ünïcödé} $x^2$ "quoted" 日本語 😀 \u2028',
  "-",
  "x".repeat(100_000),
  ...Array.from({ length: 150 }, (_, i) => `line ${i}`),
  "",
].join("\n") + "\n";

for (const transport of ["tcp", "http"] as const) {
  Deno.test(`over ${transport}, the log outlasts the loss of one replica and of all`, async () => {
    await using local = await startCluster({ transport, batch: 50 });
    const file = `${local.dir}/input.txt`;
    const asWindowsSaves = "\ufeff" + AWKWARD.replaceAll("\n", "\r\n");
    await Deno.writeFile(file, Buffer.from(asWindowsSaves, "utf16le"));
    await swleAt(local, ["submit", file]);

    const put = await local.request(0, "/v1/kv/colour", { method: "PUT", body: "teal" });
    assert.equal(put.status, 200, await put.text());
    assert.equal(await (await local.request(2, "/v1/kv/colour")).text(), "teal");

    await local.kill(0);
    await swleAt(local, ["submit", "-"], { stdin: AWKWARD });
    assert.equal((await swleAt(local, ["log"])).stdout, AWKWARD + AWKWARD);
    await eventually(async () => {
      const { stdout } = await swleAt(local, ["status"]);
      assert.match(stdout, /^0 +unreachable[^]*Replica 0 is excluded until/m);
    });

    await local.restart(...local.ids);
    assert.equal((await swleAt(local, ["log"])).stdout, AWKWARD + AWKWARD);
    await local.waitForSameHead();
  });
}

Deno.test("the clients work through TLS, a token and a list of client keys", async (t) => {
  const secretKey = generateSecretKey();
  const clients = [publicKeyOf(secretKey)];
  await using local = await startCluster({
    tls: true,
    clients,
    runFlags: () => ["--require-token"],
  });
  const env = { SWLE_CLUSTER: local.clusterFile, SWLE_KEY: `${local.dir}/client.key` };
  await Deno.writeTextFile(env.SWLE_KEY, formatKeyFile(secretKey));
  const json = async (...args: string[]) =>
    JSON.parse((await swleAt(local, [...args, "--json"], { env })).stdout);

  await t.step("a value keeps its exact bytes until it is deleted", async () => {
    const value = Uint8Array.of(0xff, 0, 13, 10);
    await swleAt(local, ["put", "a/b c", "-"], { env, stdin: value });
    assert.deepEqual((await swleAt(local, ["get", "a/b c"])).bytes, value);
    assert.deepEqual(await json("delete", "a/b c"), { key: "a/b c", deleted: true });
    assertRefused(await swle(["get", "a/b c"], { env }), 1, /has no value/);
    assert.deepEqual(await json("increment", "n", "--by", "-5"), { key: "n", value: -5 });
  });

  await t.step("a wrong token, no key, or another member's certificate is refused", async () => {
    const replicas = local.cluster.replicas.map((one, id, all) => ({
      ...one,
      api: all[id ^ 1].api,
    }));
    const swapped = `${local.dir}/swapped.json`;
    await Deno.writeTextFile(swapped, JSON.stringify({ ...local.cluster, replicas }));
    const [token, key, pinned] = await Promise.all([
      swle(["put", "k", "v"], { env: { ...env, SWLE_TOKEN: "not-the-right-token" } }),
      swle(["put", "k", "v"], { env: { ...env, SWLE_KEY: "" } }),
      swle(["status", "--cluster", swapped, "--timeout", "60s"]),
    ]);
    assertRefused(token, 1, /token/);
    assertRefused(key, 1, /sign|key/);
    assert.equal(pinned.stdout.match(/^Replica \d: .*certificate/gm)?.length, 4, pinned.stdout);
  });

  await t.step("a file with a bad last line appends nothing", async () => {
    const file = `${local.dir}/legacy.txt`;
    await Deno.writeFile(file, Buffer.from("fine\n".repeat(50_000) + "caf\xe9\n", "latin1"));
    assertRefused(await swle(["submit", file], { env }), 2, /line 50001 .*--encoding/);
    const appended = await json("submit", file, "--skip", "49999", "--encoding", "latin1");
    assert.deepEqual(appended, { lines: 2, firstIndex: 0, lastIndex: 1 });
    assert.deepEqual(await json("log", "--from", "1"), [{ index: 1, value: "café" }]);
  });

  await t.step("log --follow prints new entries, and ends quietly with its reader", async () => {
    const [follower, writer] = [["log", "--follow"], ["submit", "-"]].map((a) =>
      spawnSwle(a, { env })
    );
    const input = writer.stdin.getWriter();
    await input.write(Buffer.from("live\n"));
    const seen = [];
    for await (const lines of readLines(follower.stdout, { name: "log", maxLineBytes: 100 })) {
      if (seen.push(...lines) >= 3) break;
    }
    assert.deepEqual(seen, ["fine", "café", "live"]);
    await input.write(Buffer.from("unread\n"));
    await Promise.all([input.close(), follower.stdin.close()]);
    assert.equal((await writer.output()).code, 0);
    assert.equal(await new Response(follower.stderr).text(), "");
    assert.equal((await follower.status).code, 0);
  });

  await t.step("load reports throughput, latency and errors", async () => {
    const { throughput, latencyMs, errors } = await json(
      "load",
      "--duration=300ms",
      "--inflight=9",
    );
    assert.ok(throughput > 0 && latencyMs.mean > 0 && latencyMs.p50 <= latencyMs.p99);
    assert.equal(errors, 0);
  });
});
