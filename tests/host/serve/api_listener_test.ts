import { Hono } from "hono";
import assert from "node:assert/strict";
import { apiListener } from "../../../host/serve/api_listener.ts";
import { duration, listenAddress } from "../../../cli/common/arguments.ts";
import { type ClusterOptions, createCluster } from "../../../host/config/create_cluster.ts";
import { tlsKeyPem } from "../../../net/credentials.ts";
import { exchange, hasIpv6, serve } from "../../api/sockets.ts";
import { tempFolder } from "../../support/processes.ts";

const TOKEN = "a-token-for-the-tests";

async function folderOf(options?: ClusterOptions) {
  const { cluster, secretKeys } = await createCluster(options);
  return { cluster, member: cluster.replicas[0]!, secretKey: secretKeys[0], token: TOKEN };
}

Deno.test("the token is demanded beyond loopback or on request, and only then", async () => {
  const local = await folderOf();
  assert.equal((await apiListener(local, {})).token, undefined);
  assert.equal((await apiListener(local, { apiListen: { hostname: "::1" } })).token, undefined);
  assert.equal((await apiListener(local, { requireToken: true })).token, TOKEN);
  assert.equal((await apiListener(local, { apiListen: { hostname: "0.0.0.0" } })).token, TOKEN);
  assert.equal((await apiListener(await folderOf({ hosts: ["10.0.0.1"] }), {})).token, TOKEN);
});

Deno.test("listening beyond loopback without a token is refused", async () => {
  const folder = { ...await folderOf(), token: undefined };
  for (const hostname of ["0.0.0.0", "::", "127.example"]) {
    await assert.rejects(apiListener(folder, { apiListen: { hostname } }), /needs a token/);
  }
});

Deno.test(
  "a host name, resolved or not, is served in both families",
  { ignore: !hasIpv6() },
  async () => {
    const { hostname } = await apiListener(await folderOf({ hosts: ["replica.invalid"] }), {});
    await using server = await serve(new Hono().get("/", (c) => c.text("here")), { hostname });
    for (const host of ["127.0.0.1", "::1"]) {
      assert.equal((await exchange(server.port, "GET /", "", { host })).body, "here");
    }
  },
);

Deno.test("TLS uses the member's certificate, or the operator's if its key fits", async () => {
  using dir = tempFolder();
  const [folder, other] = [await folderOf({ tls: true }), await folderOf()];
  assert.ok(
    folder.cluster.replicas[0].certificate.endsWith((await apiListener(folder, {})).tls.cert),
  );
  assert.equal((await apiListener(folder, { plainApi: true })).url, "http://127.0.0.1:7401");

  const [tlsCert, tlsKey] = [`${dir.path}/cert.pem`, `${dir.path}/key.pem`];
  const { certificate } = other.cluster.replicas[0];
  Deno.writeTextFileSync(tlsCert, certificate);
  Deno.writeTextFileSync(tlsKey, tlsKeyPem(other.secretKey));
  const { tls } = await apiListener(folder, { tlsCert, tlsKey });
  assert.equal(tls?.cert.trim(), certificate.trim());
  await assert.rejects(apiListener(folder, { tlsCert }), /give both/);
  await assert.rejects(apiListener(folder, { tlsCert: tlsKey, tlsKey }), /not a PEM certificate/);
  Deno.writeTextFileSync(tlsKey, tlsKeyPem(folder.secretKey));
  await assert.rejects(apiListener(folder, { tlsCert, tlsKey }), /is not the key of/);
});

Deno.test("listen addresses and durations are read as people write them", () => {
  assert.deepEqual(["0.0.0.0:80", "[::]:80", "::", ":80", "80"].map(listenAddress), [
    { hostname: "0.0.0.0", port: 80 },
    { hostname: "::", port: 80 },
    { hostname: "::" },
    { port: 80 },
    { port: 80 },
  ]);
  assert.throws(() => listenAddress("a:70000"), /host:port/);
  assert.deepEqual(["1500ms", "1.5s", "2m"].map((text) => duration()(text)), [1500, 1500, 120_000]);
  assert.throws(() => duration()("1500"), /with its unit/);
});
