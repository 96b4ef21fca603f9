/**
 * A replica's actors, for a service that runs them in an actor system of its own.
 *
 * @module
 */

export {
  type ActorContext,
  type ActorRef,
  type ActorSpec,
  ActorSystem,
  type ActorSystemOptions,
  type ActorTimer,
  type Behaviour,
  type Reply,
} from "./actors/runtime/actor_system.ts";
export type { Clock } from "./actors/runtime/clock.ts";
export type { Lane } from "./actors/runtime/mailbox.ts";
export { memoryStore, openStore, type Store } from "./host/embed/actor_stores.ts";
export type { ReplicaMessage, Submission, SubmissionOf } from "./host/embed/front_actor.ts";
export { type SpawnOptions, spawnReplica } from "./host/embed/spawn_replica.ts";
