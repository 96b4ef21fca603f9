import assert from "node:assert/strict";
import { tempFolder } from "../support/processes.ts";
import { apiCluster } from "../api/api_cluster.ts";
import { serve } from "../api/sockets.ts";
import { bundleClient, hasNode, run } from "./programs.ts";

Deno.test("the client needs only web APIs and @noble/ed25519", async () => {
  const { modules } = JSON.parse(
    await run(Deno.execPath(), ["info", "--json", "client/mod.ts"]),
  );
  assert.ok(modules.length > 10);
  for (const { specifier, local } of modules) {
    assert.match(specifier, /^(file:|npm:\/?@noble\/ed25519@)/);
    // That one looks for Deno, and does without it.
    if (!local || specifier.endsWith("/client/route.ts")) continue;
    assert.doesNotMatch(await Deno.readTextFile(local), /\b(Deno|Buffer|process)\.\w/);
  }
});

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
    await bundleClient(folder.path);
    assert.equal(await run("node", ["main.mjs"], { cwd: folder.path }), "42 entry\n");
  } finally {
    await Promise.all(servers.map((server) => server.close()));
  }
});
