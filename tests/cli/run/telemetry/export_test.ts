// One replica under the shipped permissions, and a collector that is hard to please.

import assert from "node:assert/strict";
import { LocalCluster } from "../../../../bench/local_cluster.ts";
import { concat, utf8 } from "../../../../core/wire/bytes.ts";
import { createCluster } from "../../../../host/config/create_cluster.ts";
import { tlsKeyPem } from "../../../../net/credentials.ts";
import { eventually, tempFolder } from "../../../support/processes.ts";

/** Runs a replica that exports metrics to a server of `answer`, until `isDone`. */
async function exportTo(
  answer: () => Response,
  { tls, env }: { tls?: { cert: string; key: string }; env?: Record<string, string> },
  isDone: (seen: { log: string; requests: number }) => unknown,
): Promise<void> {
  let requests = 0;
  const address = { hostname: "127.0.0.1", port: 0, onListen() {} };
  await using server = Deno.serve({ ...address, ...tls }, async (request) => {
    await request.bytes();
    requests++;
    return answer();
  });
  await using local = await LocalCluster.create({
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `${tls ? "https" : "http"}://127.0.0.1:${server.addr.port}`,
      OTEL_METRIC_EXPORT_INTERVAL: "200",
      ...env,
    },
  });
  const replica = local.spawn(0);
  await eventually(() => isDone({ log: replica.log, requests }));
}

const accept = () => new Response();

Deno.test("a collector with a private authority", async (t) => {
  using dir = tempFolder();
  // Any certificate for 127.0.0.1 that no public authority has signed will do.
  const { cluster, secretKeys } = await createCluster({ transport: "http" });
  const tls = { cert: cluster.replicas[0].certificate, key: tlsKeyPem(secretKeys[0]) };
  const path = `${dir.path}/authority.pem`;
  await Deno.writeTextFile(path, tls.cert);

  for (const variable of ["NODE_EXTRA_CA_CERTS", "OTEL_EXPORTER_OTLP_CERTIFICATE"]) {
    await t.step(`is trusted through ${variable}`, async () => {
      await exportTo(accept, { tls, env: { [variable]: path } }, ({ log, requests }) => {
        assert.ok(requests > 0, log);
      });
    });
  }

  await t.step("is otherwise refused, with the remedy", async () => {
    await exportTo(accept, { tls }, ({ log, requests }) => {
      assert.match(log, /metrics are lost .*; set OTEL_EXPORTER_OTLP_CERTIFICATE to/);
      assert.equal(requests, 0);
    });
  });
});

Deno.test("a collector that wants credentials is not blamed on its address", async () => {
  await exportTo(() => new Response(null, { status: 401 }), {}, ({ log }) => {
    assert.match(log, /metrics are lost .*HTTP 401.*OTEL_EXPORTER_OTLP_HEADERS/);
  });
});

Deno.test("what a collector rejects of an export that it takes is logged", async () => {
  const partialSuccess = { rejectedDataPoints: "7", errorMessage: "too old" };
  const answers = {
    "http/json": JSON.stringify({ partialSuccess }),
    "http/protobuf": concat([Uint8Array.of(0x0a, 11, 0x08, 7, 0x12, 7), utf8("too old")]),
  };
  for (const [protocol, body] of Object.entries(answers)) {
    const env = { OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
    await exportTo(() => new Response(body), { env }, ({ log }) => {
      assert.match(log, /WARN +the collector rejected 7 of the metrics .*too old/);
    });
  }
});

Deno.test("a collector on loopback is not reached through a proxy", async () => {
  let proxied = 0;
  await using proxy = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => {
    proxied++;
    return new Response();
  });
  const url = `http://127.0.0.1:${proxy.addr.port}`;
  const env = { HTTP_PROXY: url, http_proxy: url, NO_PROXY: "", no_proxy: "example.com" };
  await exportTo(accept, { env }, ({ requests }) => requests + proxied > 0);
  assert.equal(proxied, 0);
});
