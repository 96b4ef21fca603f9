import type { Rope } from "./rope.ts";

/**
 * The application that a cluster replicates, on bytes. Every replica runs the same operations in
 * the same order, so all methods must be deterministic: no clock, no randomness, no I/O.
 */
export interface StateMachine {
  /**
   * Runs one committed operation and returns its result. To refuse it, throw before changing
   * anything; the caller gets the error's message. `operation` is valid only during the call.
   * Its work should be in proportion to the operation, so a large part of the state is a `Rope`.
   */
  apply(operation: Uint8Array): Uint8Array | Rope;
  /** Whether `operation` changes nothing. Such operations need no client signature. */
  isReadOnly?(operation: Uint8Array): boolean;
  /**
   * The state at the time of the call, in pieces; equal states must give equal pieces. They are
   * drawn one at a time while later operations run, so capture what they need before returning.
   */
  snapshot(): Iterable<Uint8Array>;
  /** Replaces the state with that in the pieces of a snapshot. */
  restore(pieces: Iterable<Uint8Array>): void;
}
