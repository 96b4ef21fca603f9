// Follows docs/tutorial_embedding.md with the packed package and the code in it. Needs the registry.

import assert from "node:assert/strict";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { freePortRange } from "../../bench/free_ports.ts";
import config from "../../deno.json" with { type: "json" };
import { eventually, tempFolder } from "../../tests/support/processes.ts";
import { deno, run } from "../commands.ts";
import { cloneWorkingTree, startProcess } from "./support.ts";

const IDS = [0, 1, 2, 3];

/** Returns the folder of a project that has the package and the tutorial's files. */
async function install(dir: string): Promise<string> {
  const env = { npm_config_prefer_offline: "true", npm_config_audit: "false" };
  const [clone, cwd] = [join(dir, "clone"), join(dir, "seats")];
  await cloneWorkingTree(clone);
  await run(["npm", "pack"], { cwd: clone, env });
  await Deno.mkdir(cwd);
  const tarball = join(clone, `swle-swle-${config.version}.tgz`);
  const packages = [
    tarball,
    config.imports.hono.slice(4),
    config.imports.valibot.slice(4),
    "@types/node",
  ];
  await run(["npm", "install", "--prefix", ".", ...packages], { cwd, env });
  cpSync(join(cwd, "node_modules/@swle/swle/docs/examples/reservations"), cwd, { recursive: true });
  return cwd;
}

Deno.test("the tutorial's service", async (t) => {
  using dir = tempFolder();
  await using stack = new AsyncDisposableStack();
  const cwd = await install(dir.path);
  const base = freePortRange(12);
  const portOf = (id: number) => base + 8 + id;
  // Few blocks are kept, so that a new disk needs a snapshot of version 2.
  const flags = ["--base-port", `${base}`, "--snapshot-blocks", "10", "--retain-blocks", "10"];
  await deno([
    "run",
    "-A",
    "node_modules/@swle/swle/dist/npm/bin/swle.js",
    "init",
    "cluster",
    ...flags,
  ], { cwd });

  const folderOf = (id: number) => join(cwd, `cluster/replica-${id}`);
  const start = (id: number) =>
    startProcess(stack, [
      Deno.execPath(),
      "run",
      "-A",
      join(cwd, "server.ts"),
      folderOf(id),
      `${portOf(id)}`,
    ]);
  const api = async (id: number, path: string) =>
    await (await fetch(`http://127.0.0.1:${base + 2 * id + 1}${path}`)).text();
  const status = async (id: number) => JSON.parse(await api(id, "/v1/status"));
  const call = async (id: number, path: string, body?: object) => {
    const init = body && { method: "POST", body: JSON.stringify(body) };
    const response = await fetch(`http://127.0.0.1:${portOf(id)}${path}`, init);
    return { status: response.status, body: await response.json() };
  };
  const servers = IDS.map(start);
  const source = await Deno.readTextFile(join(cwd, "server.ts"));
  const edited = source.replace(/version1(.*)machine_1/, "version2$1machine_2");
  await Deno.writeTextFile(join(cwd, "server_2.ts"), edited);
  await Promise.all([
    deno(["check", "server_2.ts", "load.ts"], { cwd }),
    deno(["test", "-A", "--no-check", "machine_test.ts"], { cwd }),
  ]);
  for (const id of IDS) await eventually(async () => (await call(id, "/sold")).status === 200);

  await t.step("holds a seat until its time is up, with nobody writing", async () => {
    assert.equal((await call(0, "/seats/A1/hold", { customer: "ann", seconds: 2 })).status, 200);
    const taken = { status: 409, body: { error: "A1 is taken" } };
    assert.deepEqual(await call(1, "/seats/A1/hold", { customer: "bob" }), taken);
    assert.match((await call(2, "/seats/A2/hold", {})).body.error, /schema.*customer/);
    await eventually(async () => (await call(3, "/seats/A1")).body === null);
    assert.match(await api(0, "/metrics"), /^swle_/m);
    assert.match(await api(0, "/dashboard/main.js"), /import/);
  });

  const args = ["run", "-A", "load.ts", ...IDS.map((id) => `${portOf(id)}`)];
  const load = stack.use(new Deno.Command(Deno.execPath(), { cwd, args, stdout: "piped" }).spawn());
  let [rounds, hasEnded] = ["", false];
  load.stdout.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (rounds += text) }))
    .finally(() => hasEnded = true);
  /** Waits for a round in which all servers but `absent` gave the number that the load counted. */
  const agreed = async (absent?: number) => {
    const from = rounds.length;
    const line = `^(\\d+) sold; the servers say ${
      IDS.map((id) => id === absent ? "-" : "\\1").join(" ")
    }$`;
    await eventually(() => hasEnded || new RegExp(line, "m").test(rounds.slice(from)));
    assert.ok(!hasEnded, rounds.slice(-500));
  };
  const stop = async (id: number, signal: Deno.Signal) => {
    servers[id]!.signal(signal);
    return (await servers[id]!.exited).code;
  };

  await t.step("outlives a killed replica", async () => {
    await agreed();
    await stop(3, "SIGKILL");
    await agreed(3);
    servers[3] = start(3);
    await agreed();
  });

  await t.step("gives one answer everywhere while version 2 is rolled out", async () => {
    await Deno.rename(join(cwd, "server_2.ts"), join(cwd, "server.ts"));
    for (const id of IDS) {
      assert.deepEqual((await status(id)).machine, { version: 1, supported: 1 });
      assert.equal(await stop(id, "SIGTERM"), 0);
      servers[id] = start(id);
      await agreed();
    }
    for (const id of IDS) await eventually(async () => (await status(id)).machine.version === 2);
    const { height } = await status(0);
    await eventually(async () => hasEnded || (await status(0)).height > height + 40);
    await agreed();
  });

  await t.step("lets a replica with a new disk catch up", async () => {
    await stop(1, "SIGKILL");
    for (const name of readdirSync(folderOf(1))) {
      if (name.startsWith("replica.db")) rmSync(join(folderOf(1), name));
    }
    servers[1] = start(1);
    await agreed();
    assert.match(servers[1].log, /from a peer's snapshot/);
    load.kill();
    await call(1, "/seats/B1/hold", { customer: "ann" });
    assert.ok((await call(1, "/seats/B1/buy", { customer: "ann" })).body.ticket > 8);
  });
});
