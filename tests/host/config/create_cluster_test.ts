import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { openSqliteStore } from "../../../actors/storage/sqlite_store.ts";
import { toHex } from "../../../core/wire/bytes.ts";
import { committeeOf } from "../../../core/committee.ts";
import { createCluster, initCluster } from "../../../host/config/create_cluster.ts";
import { readReplicaFolder } from "../../../host/config/replica_folder.ts";
import { tempFolder } from "../../support/processes.ts";

Deno.test("hosts set the size, and may be names or addresses of either family", async () => {
  const hosts = ["A.example", "10.0.0.2", "fd00:0::3", "[::1]", "db_5"];
  const { cluster } = await createCluster({ hosts, basePort: 9000 });
  assert.deepEqual(
    cluster.replicas.map(({ peer }) => peer),
    ["a.example:9000", "10.0.0.2:9002", "[fd00::3]:9004", "[::1]:9006", "db_5:9008"],
  );
  assert.equal(cluster.replicas[2].api, "http://[fd00::3]:9005");
});

Deno.test("HTTP peers and a TLS API get https URLs", async () => {
  const { cluster } = await createCluster({ hosts: ["one.example"], transport: "http", tls: true });
  const { peer, api } = cluster.replicas[3];
  assert.deepEqual([peer, api], ["https://one.example:7406/swle", "https://one.example:7407"]);
});

Deno.test("options that cannot make a cluster are refused", async () => {
  await assert.rejects(createCluster({ hosts: ["a", "b", "c"] }), /from 4 to 256 replicas, not 3/);
  await assert.rejects(createCluster({ hosts: ["a", "b"], replicas: 4 }), /2 hosts do not fit 4/);
  for (const host of ["a:7400", "http://a", "10.1", "a b", "300.1.1.1"]) {
    await assert.rejects(createCluster({ hosts: [host] }), /is not a host/);
  }
  await assert.rejects(createCluster({ basePort: 65_530 }), /from 1 to 65528/);
  await assert.rejects(createCluster({ clients: ["00"] }), /clients\[0\]/);
});

Deno.test("each folder holds a private key and token, and a store that never signed", async () => {
  using dir = tempFolder();
  const { cluster, secretKeys, token } = await initCluster(dir.path);
  for (const [self, secretKey] of secretKeys.entries()) {
    const folder = `${dir.path}/replica-${self}`;
    assert.deepEqual(await readReplicaFolder(folder), { cluster, self, secretKey, token });
    const store = openSqliteStore(folder, { committee: committeeOf(cluster), self });
    assert.equal(store.safety()?.length, 0);
    store.close();
  }
  for (const secret of ["api.token", "replica-0/api.token", "replica-0/replica.key"]) {
    assert.equal(Deno.statSync(`${dir.path}/${secret}`).mode! & 0o777, 0o600);
  }
  const published = Deno.readTextFileSync(`${dir.path}/cluster.json`);
  for (const secret of [token, ...secretKeys.map(toHex)]) assert.ok(!published.includes(secret));
});

Deno.test("init touches nothing where even one replica's folder is left", async () => {
  using dir = tempFolder();
  Deno.mkdirSync(`${dir.path}/replica-2`);
  Deno.writeTextFileSync(`${dir.path}/replica-2/replica.key`, "precious");
  await assert.rejects(initCluster(dir.path), /already holds replica-2/);
  assert.deepEqual(readdirSync(dir.path), ["replica-2"]);
  assert.equal(Deno.readTextFileSync(`${dir.path}/replica-2/replica.key`), "precious");
});

Deno.test("an init that fails part of the way leaves nothing behind", async () => {
  using dir = tempFolder();
  await assert.rejects(initCluster(`${dir.path}/new`, { signal: AbortSignal.abort() }));
  assert.deepEqual(readdirSync(dir.path), []);
  // A dangling link passes for absent, and then stops the very last write.
  Deno.symlinkSync("nowhere", `${dir.path}/cluster.json`);
  await assert.rejects(initCluster(dir.path), /exists already/);
  assert.deepEqual(readdirSync(dir.path), ["cluster.json"]);
});

Deno.test("of two inits at once in one folder, one succeeds whole", async () => {
  using dir = tempFolder();
  const outcomes = await Promise.allSettled([initCluster(dir.path), initCluster(dir.path)]);
  const made = outcomes.filter((outcome) => outcome.status === "fulfilled");
  assert.equal(made.length, 1);
  for (const { id } of made[0].value.cluster.replicas) {
    const { cluster } = await readReplicaFolder(`${dir.path}/replica-${id}`);
    assert.deepEqual(cluster, made[0].value.cluster);
  }
});

Deno.test("a wrong folder or key is named, and the key is never quoted", async () => {
  using dir = tempFolder();
  const { secretKeys } = await initCluster(`${dir.path}/a`);
  await initCluster(`${dir.path}/b`);
  await assert.rejects(readReplicaFolder(`${dir.path}/a`), /whole cluster.*replica-0/);
  await assert.rejects(readReplicaFolder(`${dir.path}/c`), /there is no folder/);
  Deno.copyFileSync(`${dir.path}/b/cluster.json`, `${dir.path}/a/replica-1/cluster.json`);
  await assert.rejects(readReplicaFolder(`${dir.path}/a/replica-1`), /different clusters/);

  const path = `${dir.path}/a/replica-0/replica.key`;
  const [text, secret] = [Deno.readTextFileSync(path), toHex(secretKeys[0])];
  const spoilt = [
    [text.replace('"version": 1', '"version": 2'), /upgrade swle/],
    [text.replace(secret, secret.slice(0, -1)), /not a key file/],
    [text.replace(secret, toHex(secretKeys[1])), /do not match/],
    [text.replace(`"${secret}"`, secret), /not valid JSON/],
  ] as const;
  for (const [contents, cause] of spoilt) {
    Deno.writeTextFileSync(path, contents);
    const error = await readReplicaFolder(`${dir.path}/a/replica-0`).catch((error) => error);
    assert.match(error.message, cause);
    assert.ok(!error.message.includes(secret.slice(0, 12)));
  }
});

Deno.test("a port that fetch blocks is refused wherever HTTP would use it", async () => {
  const message = /block port 6000; choose another base port/;
  await assert.rejects(createCluster({ basePort: 5997 }), { code: "configuration", message });
  await assert.rejects(createCluster({ basePort: 6000, transport: "http" }), { message });
  assert.equal(
    (await createCluster({ basePort: 6000 })).cluster.replicas[0].peer,
    "127.0.0.1:6000",
  );
});
