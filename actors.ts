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
