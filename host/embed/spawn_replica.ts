// A replica's actors in a service's own system, behind one address.

import { ReplicaNode } from "../../actors/node.ts";
import type { ActorRef, ActorSystem } from "../../actors/runtime/actor_system.ts";
import type { Machine } from "../../client/machine/plain_machine.ts";
import type { DefinedMachine, Signatures } from "../../client/machine/types.ts";
import type { Cluster, Member } from "../../core/cluster.ts";
import { demand } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { Log } from "../log/log.ts";
import { keyedParts } from "../node_parts.ts";
import type { Store } from "./actor_stores.ts";
import {
  FrontActor,
  type ReplicaMessage,
  type Submission,
  type SubmissionOf,
} from "./front_actor.ts";
import { checkedIdentity } from "./identity.ts";
import { MachineAdapter } from "./machine/adapter.ts";
import { watchMachine } from "./machine_watch.ts";

/** All that is outside a replica's actors. The functions run inside them, and must not throw. */
export interface SpawnOptions {
  /** The parsed `cluster.json`, of this epoch or an earlier one. */
  readonly cluster: Cluster;
  /** The 32-byte Ed25519 seed that says which replica this is. */
  readonly secretKey: Uint8Array;
  /** Its disk, which the service closes once the system has stopped. */
  readonly store: Store;
  /** Carries bytes to the replica with the id `to`. It may lose, repeat or reorder them. */
  send(to: number, bytes: Uint8Array): void;
  /** Hears every event. */
  onEvent?(event: ReplicaEvent): void;
  /** Hears whom `send` must reach, whenever that changes: members, candidates and former members. */
  onPeers?(peers: readonly Member[]): void;
  /** Hears that the replica was removed and has handed over, so that it may be stopped. */
  onRetired?(): void;
}

/**
 * Spawns a replica's actors in `system`, on its clock, and returns the address of the one that
 * speaks for them. They stop with the system, and a failure in one of them stops it.
 */
export function spawnReplica<State, Operations extends Signatures, Timer extends string>(
  system: ActorSystem,
  options: SpawnOptions & { readonly machine: DefinedMachine<State, Operations, Timer> },
): ActorRef<ReplicaMessage | SubmissionOf<Operations>>;
/** The same, for a plain machine. */
export function spawnReplica<State, Operation, Result>(
  system: ActorSystem,
  options: SpawnOptions & { readonly machine: Machine<State, Operation, Result> },
): ActorRef<ReplicaMessage | Submission<Operation, Result>>;
export function spawnReplica(
  system: ActorSystem,
  options: SpawnOptions & { readonly machine: unknown },
): ActorRef<ReplicaMessage | Submission<unknown, unknown>> {
  const { cluster, secretKey } = checkedIdentity(options);
  demand(typeof options.store?.write === "function", "give `store`, from openStore or memoryStore");
  demand(typeof options.send === "function", "give `send`, which carries bytes to a peer");
  const machine = new MachineAdapter(options.machine);
  const node = new ReplicaNode({
    ...keyedParts(secretKey),
    system,
    clock: system.clock,
    cluster,
    store: options.store,
    machine,
    send: (to, bytes) => options.send(to, bytes),
    onEvent: (event) => options.onEvent?.(event),
    onRoll: (roll) =>
      options.onPeers?.([...roll.cluster.replicas, ...roll.guests, ...roll.retired]),
    onRetired: () => options.onRetired?.(),
  });
  return system.spawn({
    name: "front",
    start(context) {
      // In here, a failure halts the actors that have been spawned already.
      watchMachine(machine, new Log(), node);
      return new FrontActor(context, node, machine);
    },
  });
}
