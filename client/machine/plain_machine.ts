import type { Codecs } from "../codec.ts";

/**
 * An application as one function, with no versions, time or rollback; `defineMachine` has those.
 * It holds no state itself, so replicas can share one. Every method must be synchronous and
 * deterministic: no clock, no randomness, no I/O.
 */
export interface Machine<State, Operation, Result> extends Codecs<Operation, Result> {
  /** Makes the state before the first operation: a new object each time, which `apply` changes. */
  initial(): State;
  /**
   * Runs one committed operation. To refuse it, throw before changing anything. A client or a faulty
   * replica can send any JSON, so check an operation's shape here.
   */
  apply(state: State, operation: Operation): Result;
  /** Whether `operation` changes nothing. By default every operation counts as a write. */
  isReadOnly?(operation: Operation): boolean;
  /**
   * The state as data: primitives, plain objects, arrays, `Map`, `Set`, `Date` and `Uint8Array`.
   * Needed, with `restore`, only if the state holds anything else.
   */
  snapshot?(state: State): unknown;
  /** Makes the state from what `snapshot` returned. */
  restore?(data: unknown): State;
}
