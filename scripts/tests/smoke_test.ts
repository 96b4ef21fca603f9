// `deno task smoke [BINARY]`: runs a cluster on the binary, or else on a new bundle with the binary's
// permissions. Either is copied to an empty folder, and has an empty module cache.

import assert from "node:assert/strict";
import { join, resolve } from "node:path";
import { freePortRange } from "../../bench/free_ports.ts";
import { BUNDLE_FLAGS } from "../../bench/runtime_flags.ts";
import { openKv } from "../../tests/client/kv/served_cluster.ts";
import { eventually } from "../../tests/support/processes.ts";
import { run } from "../commands.ts";
import { bundle } from "../program.ts";
import { startProcess } from "./support.ts";

const [binary] = Deno.args;

async function install(dir: string): Promise<string[]> {
  const program = join(dir, binary ? "swle" : "swle.js");
  if (binary) await Deno.copyFile(resolve(Deno.env.get("INIT_CWD") ?? ".", binary), program);
  else await bundle(program);
  return binary ? [program] : [Deno.execPath(), "run", ...BUNDLE_FLAGS, program];
}

Deno.test(`the ${binary ? "binary" : "bundle"} works away from the sources`, async (t) => {
  await using stack = new AsyncDisposableStack();
  const cwd = stack.adopt(Deno.makeTempDirSync(), (dir) => Deno.remove(dir, { recursive: true }));
  const command = await install(cwd);
  // The program must find itself.
  const env = { DENO_DIR: join(cwd, "cache"), SWLE_COMMAND: "" };
  const swle = (...args: string[]) => run([...command, ...args], { cwd, env });

  const exported = new Set<string>();
  const collector = stack.use(
    Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      async (request) => {
        if ((await request.bytes()).length > 0) exported.add(new URL(request.url).pathname);
        return new Response();
      },
    ),
  );
  const telemetry = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.addr.port}`,
    OTEL_TRACES_SAMPLER: "always_on",
  };

  for (const [transport, protocol] of [["tcp", "http/protobuf"], ["http", "http/json"]] as const) {
    await t.step(`a cluster over ${transport} commits, and outlives a replica`, async () => {
      await using processes = new AsyncDisposableStack();
      const port = freePortRange(9);
      const folder = (id: number) => join(cwd, transport, `replica-${id}`);
      const client = (...args: string[]) => swle(...args, "--cluster", `${transport}/cluster.json`);
      await swle("init", transport, "--transport", transport, "--base-port", String(port));
      exported.clear();
      const settings = { ...env, ...telemetry, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
      const replicas = [0, 1, 2, 3].map((id) =>
        startProcess(processes, [...command, "run", folder(id)], settings)
      );
      await client("put", "greeting", "hello", "--timeout", "60s");

      replicas.pop()!.signal("SIGKILL");
      await Deno.writeTextFile(join(cwd, "lines.txt"), "one\ntwo\n");
      await client("submit", "lines.txt", "--timeout", "60s");
      assert.equal(await client("log"), "one\ntwo\n");

      const page = async (path: string) =>
        (await fetch(`http://127.0.0.1:${port + 1}${path}`)).text();
      assert.equal(await page("/v1/kv/greeting"), "hello");
      assert.match(await page("/metrics"), /^swle_/m);
      assert.match(await page("/"), /<html/i);

      const file = join(cwd, transport, "cluster.json");
      const words = [...command, "gateway", "--cluster", file, "--listen", `:${port + 8}`];
      const gateway = startProcess(processes, words, env);
      await eventually(() => assert.match(gateway.log, /serving/));
      const token = Deno.readTextFileSync(join(cwd, transport, "api.token")).trim();
      using kv = await openKv(`http://127.0.0.1:${port + 8}/smoke`, token);
      await kv.set(["greeting"], "hello");
      assert.equal((await kv.get(["greeting"])).value, "hello");

      for (const replica of replicas) replica.signal("SIGTERM");
      for (const replica of replicas) assert.equal((await replica.exited).code, 0, replica.log);
      await eventually(() => assert.deepEqual([...exported].sort(), ["/v1/metrics", "/v1/traces"]));
      await swle("verify", folder(0));
    });
  }

  await t.step("it simulates", async () => {
    const result = JSON.parse(await swle("simulate", "--replicas", "4", "--views", "20", "--json"));
    assert.equal(result.views, 20);
  });

  await t.step("it starts copies of itself for the demo", async () => {
    assert.match(await swle("demo", "--duration", "500ms"), /hold the same chain/);
  });
});
