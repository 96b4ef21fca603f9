// Makes formats/v2 by running a cluster through an upgrade and a change of members. Once that format
// is released, never run this again.
//
//   deno run -A --no-check tests/host/make_formats_v2.ts

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { freePortRange } from "../../bench/free_ports.ts";
import { serveReplica } from "../../host/serve/serve_replica.ts";
import { encodeAppend, encodeIncrement, encodePut } from "../../core/store/operations.ts";
import { approveChange, encodeProposal, proposeChange } from "../../host/change/mod.ts";
import type { ChangeOptions } from "../../host/change/mod.ts";
import { formatCluster, parseCluster } from "../../host/config/cluster_file.ts";
import { createCluster, writeCluster } from "../../host/config/create_cluster.ts";
import { eventually, swle, tempFolder } from "../support/processes.ts";

const TARGET = fileURLToPath(new URL("formats/v2", import.meta.url));

using dir = tempFolder();
const folder = (id: number) => join(dir.path, `replica-${id}`);
const basePort = freePortRange(10);
const { cluster: fresh, secretKeys } = await createCluster({ basePort, snapshotBlocks: 4 });
const { protocol: _, quotaBytes: __, ...consensus } = fresh.consensus;
const first = parseCluster({ version: 1, consensus, replicas: fresh.replicas });
await writeCluster(dir.path, { cluster: first, secretKeys });
const [peer, api] = [`127.0.0.1:${basePort + 8}`, `http://127.0.0.1:${basePort + 9}`];
await swle(["member", folder(4), "--peer", peer, "--api", api]);
for (const name of ["cluster.json", "api.token"]) {
  await Deno.copyFile(join(dir.path, name), join(folder(4), name));
}

await using running = new AsyncDisposableStack();
const hosts = [];
for (const id of [0, 1, 2, 3, 4]) hosts.push(running.use(await serveReplica(folder(id))).host);
const [host] = hosts;
const settle = (...ids: number[]) =>
  eventually(async () => {
    const statuses = await Promise.all(ids.map((id) => hosts[id].status()));
    return statuses.every(({ ready, epoch }) => ready && epoch === host.cluster.epoch);
  });
const change = async (options: ChangeOptions) => {
  const proposal = secretKeys.slice(0, 3)
    .reduce((draft, key) => approveChange(draft, key), proposeChange(host.cluster, options));
  await host.change(encodeProposal(proposal));
  await settle(...host.committee.ids);
  return proposal;
};
const visit = (idempotencyKey: string) =>
  host.execute([encodeIncrement("visits", 1)], { idempotencyKey });

await settle(0, 1, 2, 3);
await host.execute([encodePut("colour", "teal"), encodeAppend("one")]);
await visit("first");
await change({ upgrade: true });
await host.execute([encodeAppend("two")]);
const member = JSON.parse(await Deno.readTextFile(join(folder(4), "member.json")));
const proposal = await change({ add: [member], remove: [1] });
// Calls that arrive together make a bundle, after the first two.
await Promise.all(["second", "third", "fourth", "fifth"].map(visit));
await host.execute([encodeAppend("three")]);
await sleep(500);
const { cluster } = host;
await running.disposeAsync();

await Deno.mkdir(TARGET, { recursive: true });
for (const name of ["replica.db", "replica.key", "member.json"]) {
  await Deno.writeFile(join(TARGET, name), await Deno.readFile(join(folder(4), name)));
}
await Deno.writeTextFile(join(TARGET, "cluster.json"), formatCluster(cluster));
await Deno.writeTextFile(join(TARGET, "change.json"), JSON.stringify(proposal, null, 2) + "\n");
