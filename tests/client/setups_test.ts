// The client as people run it: in a browser, under Deno and Node, over TLS, and beside a proxy.

import assert from "node:assert/strict";
import { createHash, X509Certificate } from "node:crypto";
import { createServer } from "node:net";
import { Client } from "../../client/mod.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { createCluster } from "../../host/config/create_cluster.ts";
import { chromiumPath, launchBrowser } from "../api/dashboard/browser.ts";
import { hostname } from "../api/sockets.ts";
import { startCluster, swleAt, tempFolder } from "../support/processes.ts";
import { bundleClient, hasNode, run } from "./programs.ts";

/** A proxy that reaches nothing, and notes what it is asked. */
function deadEndProxy() {
  const asked = [];
  const server = createServer((socket) =>
    socket.on("error", () => {}).once("data", (bytes) => {
      asked.push(String(bytes));
      socket.end("HTTP/1.1 502 Bad Gateway\r\ncontent-length: 0\r\n\r\n");
    })
  );
  return new Promise((resolve) =>
    server.listen(0, hostname, () => {
      const address = `${hostname}:${server.address().port}`;
      const url = `http://user:secret@${address}`;
      const proxies = {
        HTTP_PROXY: url,
        HTTPS_PROXY: url,
        ALL_PROXY: "",
        NO_PROXY: "other.invalid",
      };
      const env = { ...proxies, DENO_NO_UPDATE_CHECK: "1" };
      resolve({ asked, address, env, [Symbol.dispose]: () => server.close() });
    })
  );
}

const program = (cluster, options) => `
  import { Client } from "./client.mjs";
  const client = new Client(${JSON.stringify(cluster)}, ${JSON.stringify(options)});
  console.log(await client.put("k", "v").then(() => "done", (error) => error.message));`;

Deno.test("clients reach a cluster however they run", async (t) => {
  using folder = tempFolder();
  using proxy = await deadEndProxy();
  const { env } = proxy;
  const bundle = await bundleClient(folder.path);
  await using plain = await startCluster();
  // Its replicas find each other although their own environment names a proxy.
  await using secure = await startCluster({ tls: true, transport: "http", env });
  const stepIf = (isPossible, name, fn) => t.step({ name, ignore: !isPossible, fn });
  const inDeno = async (cluster, permissions, options = {}) => {
    await Deno.writeTextFile(`${folder.path}/main.mjs`, program(cluster, options));
    const args = ["run", "--no-prompt", ...permissions, "main.mjs"];
    return await run(Deno.execPath(), args, { cwd: folder.path, env });
  };

  await t.step("over TLS under Deno, given only cluster.json", async () => {
    using client = new Client(secure.cluster, { timeoutMs: 10_000 });
    await client.put("k", "v");
    assert.equal(fromUtf8(await client.get("k")), "v");
  });

  await stepIf(hasNode(), "over TLS under Node, after the manual's line", async () => {
    const manual = await Deno.readTextFile(new URL("../../docs/client.md", import.meta.url));
    const [line] = /^node .*NODE_EXTRA_CA_CERTS.*$/m.exec(manual);
    await Deno.copyFile(secure.clusterFile, `${folder.path}/cluster.json`);
    await Deno.writeTextFile(`${folder.path}/main.mjs`, program(secure.cluster, {}));
    assert.equal(await run("sh", ["-c", `${line}\nnode main.mjs`], { cwd: folder.path }), "done\n");
  });

  await t.step("on loopback past a proxy, with or without leave to read its name", async () => {
    assert.equal(await inDeno(plain.cluster, ["--allow-net"], { token: plain.token }), "done\n");
    assert.equal(await inDeno(secure.cluster, ["--allow-net", "--allow-env"]), "done\n");
    await swleAt(plain, ["put", "k", "v"], { env });
    assert.deepEqual(proxy.asked, []);
  });

  await t.step("or else hear which proxy was in the way", async () => {
    for (const tls of [false, true]) {
      const { cluster } = await createCluster({ hosts: ["replica.invalid"], tls });
      const said = await inDeno(cluster, ["--allow-net", "--allow-env"], { timeoutMs: 1000 });
      assert.match(said, RegExp(`through the proxy ${proxy.address} \\(HTTPS?_PROXY\\)`));
      assert.doesNotMatch(said, /secret/);
    }
  });

  await stepIf(chromiumPath, "from a page of another origin", async () => {
    // As if the user had told the browser to trust them.
    const keys = secure.cluster.replicas
      .flatMap(({ certificate }) => certificate.split(/(?=-----BEGIN)/))
      .map((pem) => new X509Certificate(pem).publicKey.export({ format: "der", type: "spki" }))
      .map((key) => createHash("sha256").update(key).digest("base64"));
    await using browser = await launchBrowser([`--ignore-certificate-errors-spki-list=${keys}`]);
    const script = await Deno.readTextFile(bundle);
    await using site = Deno.serve({ hostname, port: 0, onListen() {} }, ({ url }) => {
      const type = url.endsWith(".mjs") ? "text/javascript" : "text/plain";
      return new Response(script, { headers: { "content-type": type } });
    });
    const { page } = await browser.open(`http://${hostname}:${site.addr.port}/`);
    for (const { cluster, token } of [plain, secure]) {
      const seen = await page.evaluate(async ({ cluster, token }) => {
        const { Client } = await import("/client.mjs");
        await new Client(cluster, { token, timeoutMs: 10_000 }).put("page", "hello");
        const headers = { authorization: `Bearer ${token}`, tracestate: "a=1", baggage: "b=2" };
        return await (await fetch(`${cluster.replicas[0].api}/v1/kv/page`, { headers })).text();
      }, { cluster, token });
      assert.equal(seen, "hello");
    }
    assert.equal((await page.goto(secure.cluster.replicas[0].api)).status(), 200);
  });
});
