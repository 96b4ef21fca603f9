import assert from "node:assert/strict";
import { join } from "node:path";
import { freePortRange } from "../../bench/free_ports.ts";
import { ReplicaProcess } from "../../bench/replica_process.ts";
import { swleCommand } from "../../bench/swle_command.ts";
import { readKeyFile } from "../../host/config/secret_files.ts";
import { apiTls } from "../../net/credentials.ts";
import { deno, ROOT } from "../../scripts/commands.ts";
import { openKv, watchUntil } from "../client/kv/served_cluster.ts";
import { assertRefused, eventually, startCluster, swle, tempFolder } from "../support/processes.ts";

const source = (path) => Deno.readTextFileSync(join(ROOT, path));

/** Adds one from eight callers at once, until it is stopped. */
function count(kv, key) {
  const tally = { done: 0, failed: 0 };
  let isStopped = false;
  const callers = Array.from({ length: 8 }, async () => {
    while (!isStopped) {
      await kv.atomic().sum(key, 1n).commit().then(() => tally.done++, () => tally.failed++);
    }
  });
  return {
    async goOn() {
      const { done } = tally;
      await eventually(() => tally.done > done + 20);
    },
    async stop() {
      isStopped = true;
      await Promise.all(callers);
      return { ...tally, stored: Number((await kv.get(key)).value.value) };
    },
  };
}

Deno.test("swle gateway", async (t) => {
  await using stack = new AsyncDisposableStack();
  const dir = stack.use(tempFolder());
  const clientKey = join(dir.path, "client.key");
  const clients = [(await swle(["keygen", clientKey])).stdout.trim()];
  const local = stack.use(await startCluster({ tls: true, timeoutMs: 500, clients }));
  const start = async (port, ...flags) => {
    const words = ["gateway", "--cluster", local.clusterFile, "--listen", `:${port}`, ...flags];
    const env = { SWLE_TOKEN: "", SWLE_KEY: clientKey };
    const process = new ReplicaProcess([...swleCommand(), ...words], env, () => {});
    stack.defer(() => (process.signal("SIGKILL"), process.exited));
    await eventually(() => process.hasExited || process.log.includes("serving Deno KV"));
    assert.ok(!process.hasExited, process.log);
    return process;
  };
  const port = freePortRange(2);
  const url = `http://127.0.0.1:${port}`;
  let gateway = await start(port);
  const kv = stack.use(await openKv(`${url}/counters`, local.token));

  await t.step("runs the manual's example as Deno's own database does, over TLS", async () => {
    const pair = apiTls(
      local.member(0).certificate,
      await readKeyFile(`${local.folder(0)}/replica.key`),
    );
    const [cert, key] = [join(local.dir, "cert.pem"), join(local.dir, "key.pem")];
    Deno.writeTextFileSync(cert, pair.cert);
    Deno.writeTextFileSync(key, pair.key);
    await start(port + 1, "--tls-cert", cert, "--tls-key", key);
    const env = { DENO_KV_ACCESS_TOKEN: local.token, DENO_CERT: cert };
    const example = (...args) => deno(["run", "-A", "docs/examples/deno_kv.ts", ...args], { env });
    const [own, ours] = await Promise.all([
      example(),
      example(`https://127.0.0.1:${port + 1}/shop`),
    ]);
    assert.equal(ours, own);
    assert.match(ours, /"teapot" \] 2/);
    const examples = source("docs/examples/deno_kv.ts") + source("docs/examples/kv_gateway.ts");
    const blocks = [...source("docs/deno_kv.md").matchAll(/```ts\n(.*?)```/gs)];
    assert.deepEqual(blocks.map(([, block]) => examples.includes(block)), [true, true]);
  });

  await t.step("shares its databases with the manual's Hono app", async () => {
    const words = ["serve", "-A", "--host=127.0.0.1", "--port=0", "docs/examples/kv_gateway.ts"];
    const service = new ReplicaProcess(
      [Deno.execPath(), ...words.with(-1, join(ROOT, words.at(-1))), local.dir],
      { NO_COLOR: "1" },
      () => {},
    );
    stack.defer(() => (service.signal("SIGKILL"), service.exited));
    const [origin] = await eventually(() => /http:[^ ]+/.exec(service.log) ?? false);
    using mounted = await openKv(`${origin}kv/counters`, local.token);
    await kv.set(["from"], "the command");
    assert.equal((await mounted.get(["from"])).value, "the command");
  });

  await t.step(
    "keeps a counter exact while replicas are killed, a quorum of them too",
    async () => {
      const counter = count(kv, ["replicas"]);
      for (const ids of [[0], [1, 2]]) {
        await counter.goOn();
        await local.kill(...ids);
        if (ids.length === 1) await counter.goOn();
        await local.restart(...ids);
      }
      await counter.goOn();
      const { done, failed, stored } = await counter.stop();
      assert.deepEqual([stored, failed], [done, 0]);
    },
  );

  await t.step("finishes its writes on SIGTERM, and its watches go on at the next", async () => {
    const reader = kv.watch([["restarted"]]).getReader();
    await reader.read();
    const counter = count(kv, ["stopped"]);
    await counter.goOn();
    gateway.signal("SIGTERM");
    assert.equal((await gateway.exited).code, 0, gateway.log);
    gateway = await start(port);
    await counter.goOn();
    const { done, failed, stored } = await counter.stop();
    assert.deepEqual([stored, failed], [done, 0]);
    await kv.set(["restarted"], true);
    await watchUntil(reader, ([value]) => value);
    await reader.cancel();
  });

  await t.step("lets no write run twice when it is killed", async () => {
    // Stamped keys show each run of a write, which a counter would mix with those that failed.
    let next = 0;
    let isStopped = false;
    const acknowledged = [];
    const callers = Array.from({ length: 16 }, async () => {
      while (!isStopped) {
        const id = next++;
        await kv.set(["runs", kv.commitVersionstamp()], id).then(
          () => acknowledged.push(id),
          () => {},
        );
      }
    });
    await eventually(() => acknowledged.length > 50);
    gateway.signal("SIGKILL");
    await gateway.exited;
    isStopped = true;
    gateway = await start(port);
    await Promise.all(callers);
    const runs = await Array.fromAsync(kv.list({ prefix: ["runs"] }), ({ value }) => value);
    assert.equal(new Set(runs).size, runs.length);
    assert.deepEqual(acknowledged.filter((id) => !runs.includes(id)), []);
  });

  await t.step("fails a write that a stop cuts short, so that it is not repeated", async () => {
    await eventually(async () => (await (await fetch(`${url}/readyz`)).json()).ready === true);
    for (const id of [0, 1]) local.freeze(id);
    const write = assert.rejects(kv.set(["cut"], 1), /Unspecified write error/);
    assert.equal((await fetch(`${url}/readyz`, { method: "HEAD" })).status, 503);
    gateway.signal("SIGTERM");
    await write;
    assert.equal((await gateway.exited).code, 0, gateway.log);
    assert.match(gateway.log, /the outcome of a write is unknown/);
  });

  await t.step("says in one line why it cannot start", async () => {
    const oldFile = join(ROOT, "tests/host/formats/v1/cluster.json");
    // At addresses where nothing listens, since the gateway asks whether it has been upgraded.
    const [old, free] = [JSON.parse(Deno.readTextFileSync(oldFile)), freePortRange(4)];
    old.replicas.forEach((member, id) => member.api = `http://127.0.0.1:${free + id}`);
    Deno.writeTextFileSync(join(local.dir, "old.json"), JSON.stringify(old));
    const mistakes = [
      [
        [local.clusterFile, "--key", clientKey, "--listen", `:${port + 1}`],
        /Deno KV on .* is in use/,
      ],
      [[oldFile], /needs the cluster's token/],
      [[join(local.dir, "old.json")], /needs a cluster of format 2.*--upgrade/],
      [[local.clusterFile], /give the key of one with --key/],
      [[local.clusterFile, "--key", `${local.folder(0)}/replica.key`], /does not list the key/],
    ];
    await Promise.all(mistakes.map(async ([flags, cause]) => {
      assertRefused(await swle(["gateway", "--cluster", ...flags]), 2, cause);
    }));
  });
});
