import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { freePortRange } from "../../../bench/free_ports.ts";
import { LocalCluster } from "../../../bench/local_cluster.ts";
import { utf8 } from "../../../core/wire/bytes.ts";
import { assertRefused, eventually, swle } from "../../support/processes.ts";

for (const transport of ["tcp", "http"] as const) {
  Deno.test(`swle run over ${transport}`, async (t) => {
    const basePort = freePortRange(8);
    await using local = await LocalCluster.create({ transport, basePort });
    const at = (offset: number) => ({ hostname: "127.0.0.1", port: basePort + offset });

    // Replica 1 has other settings. Replicas 2 and 3 find a port taken.
    const edited = { ...local.cluster, consensus: { ...local.cluster.consensus, batch: 100 } };
    await Deno.writeTextFile(`${local.folder(1)}/cluster.json`, JSON.stringify(edited));
    const first = local.spawn(0);

    await t.step("names a port that is in use", async () => {
      using _peers = Deno.listen(at(4));
      using _clients = Deno.listen(at(7));
      const outcomes = await Promise.all([2, 3].map((id) => swle(["run", local.folder(id)])));
      assertRefused(outcomes[0], 2, new RegExp(`${at(4).port}.*in use`));
      assertRefused(outcomes[1], 2, new RegExp(`${at(7).port}.*in use`));
    });

    await t.step("refuses a folder that another process holds", async () => {
      await eventually(() => local.status(0));
      assertRefused(await swle(["run", local.folder(0)]), 2, /another process|in use by/);
    });

    await t.step("says so when a peer's settings differ", async () => {
      local.spawn(1, ["--data", `${local.dir}/other-data`]);
      await eventually(() => assert.match(first.log, /replica 1.*settings/));
    });

    await t.step(
      "exits cleanly on SIGTERM, with silent and half-finished connections",
      async () => {
        const connections = await Promise.all(
          [0, 0, 1, 1, 1].map((port) => Deno.connect(at(port))),
        );
        const put = "PUT /v1/kv/k HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n";
        await connections[1].write(Uint8Array.of(0x16, 3, 1));
        await connections[3].write(utf8(put));
        await connections[4].write(utf8(put + "\r\nhalf"));
        await local.status(0);
        const { code } = await local.terminate(0).finally(() =>
          connections.forEach((c) => c.close())
        );
        assert.equal(code, 0, first.log);
        assert.doesNotMatch(first.log, /without waiting/);
      },
    );
  });
}

Deno.test("with --data on empty volumes, a new cluster commits and its folders stay as they were", async () => {
  await using local = await LocalCluster.create();
  const files = ["api.token", "cluster.json", "replica.key"];
  for (const id of local.ids) {
    for (const name of readdirSync(local.folder(id))) {
      if (!files.includes(name)) Deno.removeSync(`${local.folder(id)}/${name}`);
    }
    local.spawn(id, ["--data", `${local.dir}/volumes/${id}`]);
  }
  await local.waitUntilReady();
  const response = await local.request(1, "/v1/kv/n/increment", { method: "POST" });
  assert.equal((await response.json()).value, 1);
  assert.deepEqual(readdirSync(local.folder(1)).sort(), files);
  assert.ok(existsSync(`${local.dir}/volumes/1/replica.db`));
});

Deno.test("a replica whose database is damaged exits with 1 and the cause", async () => {
  await using local = await LocalCluster.create();
  await Deno.writeTextFile(`${local.folder(0)}/replica.db`, "not a database ".repeat(1000));
  assertRefused(await swle(["run", local.folder(0)]), 1, /replica\.db is damaged/);
});
