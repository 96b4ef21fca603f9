import assert from "node:assert/strict";
import { join } from "node:path";
import { Hono } from "hono";
import { freePortRange } from "../../../bench/free_ports.ts";
import { bank } from "../../../docs/examples/bank.ts";
import { initCluster } from "../../../host/config/create_cluster.ts";
import { serveReplica } from "../../../host/serve/serve_replica.ts";
import { startReplica, startStore } from "../../../mod.ts";
import { deno, ROOT } from "../../../scripts/commands.ts";
import { eventually, tempFolder } from "../../support/processes.ts";
import { test } from "./sanitized.ts";

async function folders() {
  const dir = tempFolder();
  const made = await initCluster(dir.path, { basePort: freePortRange(8) });
  const folder = (id: number) => join(dir.path, `replica-${id}`);
  return { ...made, folder, [Symbol.dispose]: () => dir[Symbol.dispose]() };
}

test("an embedded replica logs, and serves its API, metrics and dashboard when asked", async () => {
  using made = await folders();
  await using stack = new AsyncDisposableStack();
  const lines: string[] = [];
  const log = { format: "json", output: (line: string) => lines.push(line) } as const;
  const all = { log, metrics: true, dashboard: true, api: true };
  const replicas = [];
  for (const [id, options] of [all, { api: true }, {}, {}].entries()) {
    replicas.push(
      stack.use(await startReplica({ folder: made.folder(id), machine: bank, ...options })),
    );
  }
  await replicas[0]!.submit({ type: "deposit", account: "a", amount: 1 });
  const get = async (id: number, path: string) => {
    const response = await fetch(made.cluster.replicas[id]!.api + path);
    return `${response.status} ${await response.text()}`;
  };
  assert.match(await get(0, "/metrics"), /^swle_\w*height\S* [1-9]/m);
  assert.match(await get(0, "/"), /^200 <!DOCTYPE html>/i);
  assert.match(await get(1, "/v1/status"), /^200/);
  for (const path of ["/metrics", "/", "/v1/kv/a"]) {
    assert.match(await get(1, path), /no such route/);
  }
  await assert.rejects(get(2, "/v1/status"));

  const app = new Hono().route("/swle/api", replicas[0]!.clientRoutes());
  app.get("/swle/api/own", (c) => c.text("the service's"));
  const headers = { authorization: `Bearer ${made.token}` };
  for (const page of ["", "metrics", "dashboard/main.js", "dashboard/picture"]) {
    assert.equal((await app.request(`/swle/api/${page}`)).status, 401, page);
    assert.equal((await app.request(`/swle/api/${page}`, { headers })).status, 200, page);
  }
  assert.equal((await app.request("/swle/api")).headers.get("location"), "./api/");
  assert.equal((await app.request("/swle/api/own")).status, 200);

  await replicas[3]!.stop();
  await eventually(() => assert.match(lines.join("\n"), /"event":"peer".*replica 3 is down/));
  assert.match(lines.join("\n"), /"event":"started"/);
});

test("embedded replicas of the store share a cluster with those of the command", async () => {
  using made = await folders();
  await using stack = new AsyncDisposableStack();
  for (const id of [0, 1]) stack.use(await serveReplica(made.folder(id)));
  const [store] = await Promise.all(
    [2, 3].map(async (id) => stack.use(await startStore({ folder: made.folder(id) }))),
  );
  const client = store!.client();
  await client.put("greeting", "hello");
  assert.equal(
    await (await fetch(`${made.cluster.replicas[3]!.api}/v1/kv/greeting`)).text(),
    "hello",
  );
  await store!.stop();
  await assert.rejects(client.get("greeting"), { code: "stopped" });
});

test("a wrong option is named, and leaves the folder free", async () => {
  using made = await folders();
  const cases = [
    [{ log: "json" }, /`log` must be true or false, or an object/],
    [{ log: { format: "xml" } }, /text or json/],
    [{ api: { tlsCert: "a.pem" } }, /go together/],
    [{ api: { tlsCert: "no.pem", tlsKey: "no.pem" } }, /no\.pem/],
    [{ machine: bank }, /use startReplica/],
  ] as const;
  for (const [options, message] of cases) {
    await assert.rejects(startStore({ folder: made.folder(0), ...options as object }), message);
  }
  await using _store = await startStore({ folder: made.folder(0) });
});

Deno.test("the SDK is loaded only for metrics or traces, which then reach a collector", async () => {
  using made = await folders();
  const paths = new Set<string>();
  await using collector = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      await request.bytes();
      paths.add(new URL(request.url).pathname);
      return new Response();
    },
  );
  const program = `
    import { registerHooks } from "node:module";
    let isLoaded = false;
    registerHooks({ resolve: (name, from, next) => (isLoaded ||= /opentelemetry.(sdk|exporter)/.test(name), next(name, from)) });
    Deno.env.set("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:${collector.addr.port}");
    Deno.env.set("OTEL_TRACES_SAMPLER", "always_on");
    const { startStore } = await import(${JSON.stringify(join(ROOT, "mod.ts"))});
    const folders = ${JSON.stringify([0, 1, 2, 3].map(made.folder))};
    const replicas = [await startStore({ folder: folders.pop(), dashboard: true })];
    console.log(isLoaded);
    for (const folder of folders) replicas.push(await startStore({ folder, traces: true }));
    console.log(isLoaded);
    await replicas[0].client().put("a", "b");
    await Promise.all(replicas.map((replica) => replica.stop()));`;
  assert.equal(await deno(["eval", program]), "false\ntrue\n");
  assert.deepEqual([...paths], ["/v1/traces"]);
});
