import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { MAX_MESSAGE_BYTES } from "../../../core/limits.ts";
import { exchange, freePort, HOST, mounted, testCluster } from "../transport_fixtures.ts";

const NGINX = ["/usr/sbin/nginx", "/usr/local/bin/nginx"].find(existsSync);
const UPGRADE = `proxy_http_version 1.1;
  proxy_set_header Upgrade $http_upgrade;
  proxy_set_header Connection "upgrade";`;

/** Serves replica I under /edge/I/, with nginx's default buffering and body limit. */
async function startNginx(ports, directives) {
  const [dir, port] = [await Deno.makeTempDir(), freePort()];
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  const locations = ports.map((upstream, id) =>
    `location /edge/${id}/ { proxy_pass http://${HOST}:${upstream}/inner/swle/; ${directives} }`
  );
  await Deno.writeTextFile(
    `${dir}/nginx.conf`,
    `daemon off; master_process off; pid ${dir}/pid; events {}
    http {
      access_log ${dir}/access.log;
      ${folders.map((name) => `${name}_temp_path ${dir};`).join(" ")}
      server { listen ${HOST}:${port}; ${locations.join("\n")} }
    }`,
  );
  const args = ["-p", dir, "-c", `${dir}/nginx.conf`, "-e", `${dir}/error.log`];
  const child = new Deno.Command(NGINX, { args }).spawn();
  return {
    peers: ports.map((_, id) => `http://${HOST}:${port}/edge/${id}`),
    accessLog: () => Deno.readTextFile(`${dir}/access.log`),
    async [Symbol.asyncDispose]() {
      child.kill();
      await child.status;
      await Deno.remove(dir, { recursive: true });
    },
  };
}

for (const [name, directives] of [["by POST", ""], ["by WebSocket", UPGRADE]]) {
  Deno.test({
    name: `behind nginx under a prefix, the biggest message passes ${name}, and a restart heals`,
    ignore: NGINX === undefined,
    async fn() {
      await using net = await testCluster(mounted());
      await using nginx = await startNginx(net.ports, directives);
      const cluster = net.withPeers(nginx.peers);
      const [a, b] = [await net.start(0, { cluster }), await net.start(1, { cluster })];
      await exchange(a, b);
      const biggest = new Uint8Array(MAX_MESSAGE_BYTES).fill(5);
      a.transport.send(1, biggest);
      await b.receives(0, biggest);
      await b.close();
      a.transport.send(1, Uint8Array.of(1));
      await a.sees(1, false);
      await exchange(a, await net.start(1, { cluster }), 8);
      assert.equal((await nginx.accessLog()).includes('" 101 '), directives === UPGRADE);
    },
  });
}
