import assert from "node:assert/strict";
import { LocalCluster } from "../../../bench/local_cluster.ts";
import { assertRefused, eventually, swle, swleAt } from "../../support/processes.ts";

Deno.test("replicas that start one by one, with a write waiting, get no warning or strike", async () => {
  await using local = await LocalCluster.create({ timeoutMs: 12_000 });
  const start = (id: number) => {
    local.spawn(id);
    return eventually(() => local.status(id));
  };
  await start(1);
  const write = local.request(1, "/v1/kv/k", { method: "PUT", body: "v" });
  await start(2);
  await start(3);
  await (await write).bytes();
  await eventually(async () => (await local.status(1)).height > 0);
  // Replica 0 leads the first view, which the others have given up.
  assert.ok((await local.status(1)).timeouts > 0);

  const impatient = await swle(["status", "--cluster", local.clusterFile, "--wait", "200ms"]);
  assertRefused(impatient, 1, /after 0.2s replica 0 is not ready \(.*refused\); .* --wait/);
  const patient = swleAt(local, ["status", "--wait", "--json"]);
  await start(0);
  assert.equal(JSON.parse((await patient).stdout).ready, 4);

  await local.waitForSameHead();
  for (const id of local.ids) {
    await eventually(async () => {
      assert.deepEqual((await local.get<{ excluded: [] }>(id, "/v1/election")).excluded, []);
    });
    assert.doesNotMatch(local.process(id).log, /WARN|ERROR/);
  }
});
