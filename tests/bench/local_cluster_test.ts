import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { LocalCluster } from "../../bench/local_cluster.ts";
import { readLines } from "../../host/config/text_file.ts";
import { eventually } from "../support/processes.ts";

Deno.test("a frozen replica and its folder do not outlive a parent that is killed", async () => {
  const module = new URL("../../bench/local_cluster.ts", import.meta.url);
  const script = `
    import { LocalCluster } from "${module}";
    const local = await LocalCluster.create();
    local.spawn(0);
    while (!await local.status(0).catch(() => false)) await new Promise((go) => setTimeout(go, 25));
    local.freeze(0);
    console.log(JSON.stringify({ dir: local.dir, api: local.cluster.replicas[0].api }));`;
  const parent = new Deno.Command(Deno.execPath(), {
    args: ["eval", script],
    cwd: import.meta.dirname,
    stdout: "piped",
  }).spawn();
  const lines = readLines(parent.stdout, { name: "parent", maxLineBytes: 1000 });
  const { dir, api } = JSON.parse((await lines.next()).value[0]);
  const listen = () =>
    Deno.listen({ hostname: "127.0.0.1", port: Number(new URL(api).port) }).close();
  try {
    assert.throws(listen, Deno.errors.AddrInUse);
  } finally {
    parent.kill("SIGKILL");
    await Promise.all([parent.status, lines.return(undefined)]);
  }
  await eventually(listen);
  await eventually(() => !existsSync(dir));
});

Deno.test("a replica that cannot start fails the wait with its own words", async () => {
  const command = ["/bin/sh", "-c", "echo no such luck >&2; exit 3"];
  await assert.rejects(LocalCluster.start({ command }), /exited \(3\): no such luck/);
});
