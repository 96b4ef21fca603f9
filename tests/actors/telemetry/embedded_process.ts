// Four instrumented replicas in one process, which commit 40 writes under whatever provider it has.

import { instrument } from "../../../actors/telemetry/instrument.ts";
import { MemoryStore } from "../../../actors/storage/memory_store.ts";
import { KeyValueMachine } from "../../../core/store/key_value.ts";
import { encodePut } from "../../../core/store/operations.ts";
import { utf8 } from "../../../core/wire/bytes.ts";
import { createCluster } from "../../../host/config/create_cluster.ts";
import { startHost } from "../../../host/replica_host.ts";
import { MemoryNetwork } from "../../../net/memory_transport.ts";
import { setTimeout as sleep } from "node:timers/promises";

const { cluster, secretKeys } = await createCluster({ timeoutMs: 60_000 });
const network = new MemoryNetwork();
const stops: (() => void)[] = [];
const hosts = await Promise.all(secretKeys.map((secretKey, self) =>
  startHost({
    cluster,
    self,
    secretKey,
    store: new MemoryStore(),
    transport: network.transport(self),
    machine: new KeyValueMachine(),
    onCreate: (service) => stops.push(instrument(service)),
  })
));
for (let i = 1; i <= 40; i++) {
  await hosts[0].execute([encodePut(utf8("k"), utf8("v"))]);
  while (hosts.some(({ height }) => height < hosts[0].height)) await sleep(1);
}
// Until its parent has seen what it waits for.
for await (const _ of Deno.stdin.readable);
for (const stop of stops) stop();
await Promise.all(hosts.map((host) => host.stop()));
