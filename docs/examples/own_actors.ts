// Four replicas among a service's own actors, with its own clock, stores and network.
//
//   deno run -A docs/examples/own_actors.ts

import { createCluster } from "@swle/swle";
import { type ActorRef, ActorSystem, memoryStore, type ReplicaMessage } from "@swle/swle/actors";
import { spawnReplica } from "@swle/swle/actors";
import { bank } from "./bank.ts";

/** A clock that runs a hundred times as fast as the real one, and a network with 10 ms of it. */
const clock = {
  now: () => performance.now() * 100,
  after(delayMs: number, task: () => void) {
    const timer = setTimeout(task, delayMs / 100);
    return () => clearTimeout(timer);
  },
  soon: (task: () => void) => queueMicrotask(task),
};
const network: ActorRef<ReplicaMessage>[] = [];
const { cluster, secretKeys } = await createCluster({ timeoutMs: 60_000 });

const system = new ActorSystem({ clock });
const replicas = secretKeys.map((secretKey, from) =>
  spawnReplica(system, {
    cluster,
    secretKey,
    machine: bank,
    store: memoryStore(),
    send(to, bytes) {
      clock.after(10, () => network[to]?.tell({ type: "peer", from, bytes }, "peer"));
    },
  })
);
network.push(...replicas);

const operation = { type: "deposit", account: "savings", amount: 5 } as const;
const balance = await replicas[0]!.ask<number>((reply) => ({ type: "submit", operation, reply }));

console.log("the balance is", balance);
system.stop();
