import assert from "node:assert/strict";
import { swleCommand } from "../../bench/swle_command.ts";
import { addressOfUrl, parseAddress } from "../../net/address.ts";
import { exchange, openMany } from "../api/sockets.ts";
import { eventually, startCluster } from "../support/processes.ts";

const command = ["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh", ...swleCommand()];

for (const transport of ["tcp", "http"]) {
  Deno.test(`${transport}: with more idle callers than descriptors, a replica votes and serves`, {
    ignore: Deno.build.os === "windows",
  }, async () => {
    await using local = await startCluster({ command, transport });
    const { api, peer } = local.cluster.replicas[0];
    const ports = [api, peer].map((text) => (addressOfUrl(text) ?? parseAddress(text)).port);
    // From here on nothing commits without the vote of replica 0.
    await local.kill(3);
    const idle = (await Promise.all(ports.map((port) => openMany(400, port)))).flat();
    const commits = (port) =>
      eventually(async () => {
        assert.deepEqual(local.running, [0, 1, 2], local.process(0).log);
        assert.equal((await exchange(port, "PUT /v1/kv/k", "v")).status, 200);
      });
    await commits(ports[0]);
    await local.restart(1);
    await commits(ports[0] + 2);
    for (const { socket } of idle) socket.destroy();
  });
}
