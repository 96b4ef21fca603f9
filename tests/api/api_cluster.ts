// Real replicas in one process, whose APIs are called without sockets.

import { MemoryStore } from "../../actors/storage/memory_store.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { createCluster } from "../../host/config/create_cluster.ts";
import { approveChange, createMember, proposeChange } from "../../host/change/mod.ts";
import { approvedChange } from "../../host/change/proposal.ts";
import { encodeChange } from "../../core/epochs/change.ts";
import { startHost } from "../../host/replica_host.ts";
import { createApi } from "../../api/app.ts";
import { Client } from "../../client/mod.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { eventually } from "../support/processes.ts";

function inFormat1({ consensus, transport, retainBlocks, clients, replicas }) {
  const { protocol: _, quotaBytes: __, ...settings } = consensus;
  return { version: 1, epoch: 0, consensus: settings, transport, retainBlocks, clients, replicas };
}

export async function apiCluster(
  { api = {}, machine = () => new KeyValueMachine(), format = 2, ...rest } = {},
) {
  const { secretKeys, ...made } = await createCluster(rest);
  const cluster = format === 1 ? inFormat1(made.cluster) : made.cluster;
  const network = new MemoryNetwork();
  const start = (secretKey, member?) =>
    startHost({
      cluster,
      secretKey,
      member,
      store: new MemoryStore(),
      transport: (options) => network.transport(options),
      machine: machine(),
    });
  const appOf = (service) => createApi({ service, signer: service.signer, ...api });
  const hosts = await Promise.all(secretKeys.map((secretKey) => start(secretKey)));
  const apps = hosts.map(appOf);
  const urls = cluster.replicas.map(({ api }) => api);
  for (const host of hosts) {
    await eventually(async () => {
      if (!(await host.status()).ready) throw new Error("not ready");
    });
  }
  const keys = [...secretKeys];
  const clients = [];
  /** By replica id: `(request, honest) => Response`, to stand in for its API. */
  const faults = {};
  const calls = [];
  const fetch = (url, init) =>
    new Promise((resolve, reject) => {
      const { signal, ...others } = init;
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
      const id = urls.findIndex((api) => url.startsWith(api));
      const request = new Request(url, others);
      calls.push({ id, path: new URL(url).pathname, body: init.body });
      const honest = async () => await apps[id].fetch(request);
      (async () => await (faults[id]?.(request, honest) ?? honest()))().then(resolve, reject);
    });
  return {
    cluster,
    hosts,
    apps,
    faults,
    calls,
    submissions: () => calls.filter(({ path }) => path === "/v1/requests"),
    call: async (id, method, path, body?, headers?) =>
      await apps[id].request(path, { method, body, headers }),
    /** Starts a replica that waits to be added, and returns its record. */
    async candidate() {
      const id = hosts.length;
      const [peer, api] = [`127.0.0.1:${9000 + id}`, `http://127.0.0.1:${9100 + id}`];
      const { member, secretKey } = await createMember({ peer, api });
      hosts.push(await start(secretKey, member));
      apps.push(appOf(hosts[id]));
      urls.push(api);
      keys.push(secretKey);
      return member;
    },
    /** The bytes of a change to `from` that `count` of its members have approved. */
    approved(from, options, count = from.replicas.length) {
      const proposal = from.replicas.slice(0, count)
        .reduce((it, { id }) => approveChange(it, keys[id]), proposeChange(from, options));
      return encodeChange(approvedChange(proposal));
    },
    client(options = {}) {
      clients.push(new Client(cluster, { fetch, ...options }));
      return clients.at(-1);
    },
    async [Symbol.asyncDispose]() {
      for (const client of clients) client.close();
      await Promise.all(hosts.map((host) => host.stop()));
    },
  };
}
