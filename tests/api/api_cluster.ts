// Real replicas in one process, whose APIs are called without sockets.

import { MemoryStore } from "../../actors/storage/memory_store.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { createCluster } from "../../host/config/create_cluster.ts";
import { startHost } from "../../host/replica_host.ts";
import { createApi } from "../../api/app.ts";
import { Client } from "../../client/mod.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { eventually } from "../support/processes.ts";

export async function apiCluster(
  { api = {}, machine = () => new KeyValueMachine(), ...rest } = {},
) {
  const { cluster, secretKeys } = await createCluster(rest);
  const network = new MemoryNetwork();
  const hosts = await Promise.all(secretKeys.map((secretKey, self) =>
    startHost({
      cluster,
      self,
      secretKey,
      store: new MemoryStore(),
      transport: network.transport(self),
      machine: machine(),
    })
  ));
  const apps = hosts.map((service) =>
    createApi({ service, signer: service.signer, cluster, ...api })
  );
  for (const host of hosts) {
    await eventually(async () => {
      if (!(await host.status()).ready) throw new Error("not ready");
    });
  }
  const clients = [];
  /** By replica id: `(request, honest) => Response`, to stand in for its API. */
  const faults = {};
  const calls = [];
  const fetch = (url, init) =>
    new Promise((resolve, reject) => {
      const { signal, ...others } = init;
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
      const id = cluster.replicas.findIndex(({ api }) => url.startsWith(api));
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
