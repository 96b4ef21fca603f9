import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { tempFolder } from "../support/processes.ts";
import { apiCluster } from "../api/api_cluster.ts";
import { serve } from "../api/sockets.ts";

const root = fileURLToPath(new URL("../../", import.meta.url));

async function run(command, args, cwd = root) {
  const { success, stdout, stderr } = await new Deno.Command(command, { args, cwd }).output();
  assert.ok(success, fromUtf8(stderr));
  return fromUtf8(stdout);
}

Deno.test("the client needs only web APIs and @noble/ed25519", async () => {
  const { modules } = JSON.parse(
    await run(Deno.execPath(), ["info", "--json", "client/mod.ts"]),
  );
  assert.ok(modules.length > 10);
  for (const { specifier, local } of modules) {
    assert.match(specifier, /^(file:|npm:\/?@noble\/ed25519@)/);
    if (local) assert.doesNotMatch(await Deno.readTextFile(local), /\b(Deno|Buffer|process)\.\w/);
  }
});

function hasNode() {
  try {
    return spawnSync("node", ["--version"]).status === 0;
  } catch {
    return false;
  }
}

Deno.test("a bundle of the client runs under Node", { ignore: !hasNode() }, async () => {
  using folder = tempFolder();
  await using c = await apiCluster({ api: { token: "t" } });
  const servers = await Promise.all(c.apps.map((app) => serve(app)));
  const replicas = c.cluster.replicas
    .map((replica, id) => ({ ...replica, api: `http://127.0.0.1:${servers[id].port}` }));
  const script = `
    import { Client } from "./client.mjs";
    const cluster = ${JSON.stringify({ ...c.cluster, replicas })};
    const client = new Client(cluster, { token: "t", secretKey: new Uint8Array(32) });
    await client.put("n", "41");
    await client.append("entry");
    const { value } = await client.followLog().next();
    console.log(String(await client.increment("n")), new TextDecoder().decode(value.data));`;
  try {
    await Deno.writeTextFile(`${folder.path}/main.mjs`, script);
    const output = `${folder.path}/client.mjs`;
    await run(Deno.execPath(), ["bundle", "--platform=browser", "-o", output, "client/mod.ts"]);
    assert.equal(await run("node", ["main.mjs"], folder.path), "42 entry\n");
  } finally {
    await Promise.all(servers.map((server) => server.close()));
  }
});
