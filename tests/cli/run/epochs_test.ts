import { Hono } from "hono";
import assert from "node:assert/strict";
import { serveApi } from "../../../api/server.ts";
import { freePortRange } from "../../../bench/free_ports.ts";
import { ApiSite } from "../../../host/serve/api_site.ts";
import { RemovedError } from "../../../host/serve/former_member.ts";
import { serveReplica } from "../../../host/serve/serve_replica.ts";
import { proposeChange } from "../../../host/change/mod.ts";
import { outcomeOf } from "../../../host/change/proposal.ts";
import { readClusterFile } from "../../../host/config/cluster_file.ts";
import { initCluster } from "../../../host/config/create_cluster.ts";
import { refreshCluster, saveCluster } from "../../../host/config/replica_folder.ts";
import { eventually, tempFolder } from "../../support/processes.ts";

Deno.test("the API moves once its new port is free, under the guard of its new address", async () => {
  const port = freePortRange(2);
  const at = (port: number, token?: string) => (
    { hostname: "127.0.0.1", port, token, url: `http://127.0.0.1:${port}` }
  );
  const news: string[] = [];
  await using site = new ApiSite(at(port), {
    serve: serveApi,
    appFor: (token) => new Hono().get("/", (c) => c.text(token ?? "open")),
    onMove: (_, error) => news.push(error ? "waits" : "moved"),
  });
  await site.open();
  {
    using _holder = Deno.listen(at(port + 1));
    await site.move(at(port + 1, "guarded"));
  }
  await eventually(() => assert.deepEqual(news, ["waits", "moved"]));
  const ask = async (port: number) => await (await fetch(at(port).url)).text();
  assert.deepEqual([await ask(port), await ask(port + 1)], ["open", "guarded"]);
});

Deno.test("a member that slept through its removal learns of it from a later file", async () => {
  using dir = tempFolder();
  const { cluster } = await initCluster(dir.path, { replicas: 5 });
  const later = outcomeOf(cluster, proposeChange(cluster, { remove: [4] }).change);
  const folder = `${dir.path}/replica-4`;
  await saveCluster(folder, later);
  await assert.rejects(serveReplica(folder), new RemovedError(4));
  Deno.removeSync(`${folder}/replica.db`);
  await assert.rejects(serveReplica(folder), /is not a member of/);
});

Deno.test("a folder's file is brought forward, and never back", async () => {
  using dir = tempFolder();
  const { cluster } = await initCluster(dir.path);
  const first = outcomeOf(cluster, proposeChange(cluster, { set: { batch: 1 } }).change);
  const second = outcomeOf(first, proposeChange(first, { set: { batch: 2 } }).change);
  for (const cluster of [second, first]) {
    await refreshCluster(dir.path, { cluster, lineage: undefined });
    assert.deepEqual(await readClusterFile(dir.path), second);
  }
});
