// Installs the package as a user would, on a machine that has Node and no Deno. Needs the registry.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { freePortRange } from "../../bench/free_ports.ts";
import config from "../../deno.json" with { type: "json" };
import { eventually, tempFolder } from "../../tests/support/processes.ts";
import { run } from "../commands.ts";
import { cloneWorkingTree, startProcess } from "./support.ts";

const DENO_PROGRAM = `
import { startReplica } from "@swle/swle";
import { typedClient } from "@swle/swle/client";
import { electionSettings } from "@swle/swle/election";
import { startTestCluster } from "@swle/swle/testing";

const machine = {
  initial: () => ({ total: 0 }),
  apply: (state: { total: number }, add: number) => state.total += add,
};
export async function misuse() {
  // @ts-expect-error: only if the types have come through.
  await (await startReplica({ machine, folder: "." })).submit("one");
}
await using cluster = await startTestCluster(machine);
await cluster.replica(0).submit(electionSettings(4).windowViews);
const total: number = await typedClient(cluster.client(), machine).submit(3);
console.log(total);
`;

const NODE_PROGRAM = `
import { readFileSync } from "node:fs";
import { Client } from "@swle/swle/client";

const client = new Client(JSON.parse(readFileSync("cluster/cluster.json", "utf8")));
console.log(await client.increment("visits", 2));
client.close();
`;

const NODE_KV_PROGRAM = `
import { readFileSync } from "node:fs";
import { openKv } from "@deno/kv";
import { Client } from "@swle/swle/client";
import { kvGateway } from "@swle/swle/kv";

const token = readFileSync("cluster/api.token", "utf8").trim();
const url = process.argv[2];
const kv = await openKv(url, { accessToken: token });
await kv.atomic().sum(["visits"], 1n).commit();
const watch = kv.watch([["visits"]]).getReader();
await watch.read();
const { versionstamp } = await kv.set(["user"], { name: "Ann" }, { expireIn: 60_000 });
const visit = () =>
  kv.atomic().check({ key: ["user"], versionstamp }).set(["user"], "Bo").sum(["visits"], 2n).commit();
console.log((await visit()).ok, (await visit()).ok, (await watch.read()).value[0].value.value);
await watch.cancel();

// The same database, by the oldest protocol and through the app itself.
const client = new Client(JSON.parse(readFileSync("cluster/cluster.json", "utf8")));
const app = kvGateway(client, { token });
const fetcher = async (url, init) =>
  Object.defineProperty(await app.request(url, init), "url", { value: url });
const direct = await openKv(url, { accessToken: token, fetcher, supportedVersions: [1] });
for await (const { key } of direct.list({ prefix: [] })) console.log(key[0]);
client.close();
`;

/** The PATH without any folder that holds `deno`, but with the tools that may have shared one. */
function pathWithoutDeno(links: string): string {
  const folders = Deno.env.get("PATH")!.split(delimiter);
  Deno.mkdirSync(links);
  for (const tool of ["node", "npm", "npx", "git"]) {
    const found = folders.map((folder) => join(folder, tool)).find((path) => existsSync(path));
    Deno.symlinkSync(found!, join(links, tool));
  }
  return [links, ...folders.filter((folder) => !existsSync(join(folder, "deno")))].join(delimiter);
}

Deno.test("the npm package", async (t) => {
  using dir = tempFolder();
  const env = {
    PATH: pathWithoutDeno(join(dir.path, "bin")),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };
  const clone = join(dir.path, "clone");
  await cloneWorkingTree(clone);

  const installs = async (name: string, source: string) => {
    const cwd = join(dir.path, name);
    await Deno.mkdir(cwd);
    await run(["npm", "install", "--prefix", ".", source], { cwd, env });
    const demo = ["npx", "--no", "--", "swle", "demo", "--duration", "500ms"];
    assert.match(await run(demo, { cwd, env }), /hold the same chain/);
    await Deno.writeTextFile(join(cwd, "main.ts"), DENO_PROGRAM);
    const program = ["npx", "--no", "--", "deno", "run", "--check", "-A", "main.ts"];
    assert.equal(await run(program, { cwd, env }), "7\n");
  };

  await t.step("leaves `deno task` working in a fresh clone, which stays clean", async () => {
    const task = ["npx", "-y", `deno@${Deno.version.deno}`, "task", "swle", "--version"];
    assert.equal((await run(task, { cwd: clone, env })).trim(), config.version);
    assert.equal(await run(["git", "status", "--short", "--ignored"], { cwd: clone }), "");
  });

  await t.step("gives a command and a typed library, from a git URL and a tarball", async () => {
    const outcomes = await Promise.allSettled([
      installs("from-git", `git+${pathToFileURL(clone)}`),
      run(["npm", "pack"], { cwd: clone, env })
        .then(() => installs("from-tarball", join(clone, `swle-swle-${config.version}.tgz`))),
    ]);
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  });

  await t.step(
    "runs replicas and a gateway that Node reaches, and that SIGTERM stops",
    async () => {
      await using stack = new AsyncDisposableStack();
      const cwd = join(dir.path, "from-tarball");
      const swle = join(cwd, "node_modules/.bin/swle");
      const port = freePortRange(9);
      await run([swle, "init", "cluster", "--base-port", String(port)], { cwd, env });
      const replicas = [0, 1, 2].map((id) =>
        startProcess(stack, [swle, "run", join(cwd, `cluster/replica-${id}`)], env)
      );
      const listen = `127.0.0.1:${port + 8}`;
      const flags = ["--cluster", join(cwd, "cluster/cluster.json"), "--listen", listen];
      const gateway = startProcess(stack, [swle, "gateway", ...flags], env);
      await run(["npm", "install", "--prefix", ".", "@deno/kv@0.14"], { cwd, env });
      await eventually(() => replicas.every(({ log }) => log.includes("started")));
      await Deno.writeTextFile(join(cwd, "main.mjs"), NODE_PROGRAM);
      assert.equal(await run(["node", "main.mjs"], { cwd, env }), "2\n");
      await eventually(() => gateway.log.includes("serving"));
      await Deno.writeTextFile(join(cwd, "kv.mjs"), NODE_KV_PROGRAM);
      const printed = await run(["node", "kv.mjs", `http://${listen}/shop`], { cwd, env });
      assert.equal(printed, "true false 3n\nuser\nvisits\n");
      // To the launcher alone, as a supervisor would send it.
      const all = [...replicas, gateway];
      for (const { pid } of all) Deno.kill(pid, "SIGTERM");
      for (const process of all) assert.equal((await process.exited).code, 0, process.log);
    },
  );
});
