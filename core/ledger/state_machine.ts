import type { ConsensusSettings } from "../cluster.ts";
import type { Rope } from "./rope.ts";
import type { Table } from "./table/table.ts";

/** What all replicas agree on when a block runs. A read gets that of the last block. */
export interface BlockContext {
  readonly height: number;
  /** The agreed time, in milliseconds since 1970. It never goes back. In format 1 it is 0. */
  readonly timeMs: number;
  /** The version of the machine that is in force, from 1. */
  readonly version: number;
}

export interface OperationContext extends BlockContext {
  /** The key that signed the request, in hex. */
  readonly client?: string;
  /** Marks a read that runs outside any block. Reads that are asked together share one context. */
  readonly isLocal?: boolean;
}

/**
 * The application that a cluster replicates, on bytes. Every replica runs the same operations in
 * the same order, so all methods must be deterministic: no clock, no randomness, no I/O.
 */
export interface StateMachine {
  /** The highest version that it can run; 1 by default. */
  readonly version?: number;
  /** Called once, before all else. The table is part of the state, beside `snapshot`'s pieces. */
  open?(table: Table): void;
  /**
   * Gives the settings under which the next block will run: at the start, after `restore`, and
   * after the block that ends an epoch.
   */
  configure?(settings: ConsensusSettings): void;
  /** Called before the operations of each block. Its work must be bounded. */
  onBlock?(context: BlockContext): void;
  /** The agreed time at which it wants a block, even if the cluster is idle. */
  wakeAtMs?(): number | undefined;
  /**
   * Runs one committed operation and returns its result. To refuse it, throw before changing
   * anything; the caller gets the error's message. `operation` is valid only during the call.
   * Its work should be in proportion to the operation, so a large part of the state is a `Rope`.
   */
  apply(operation: Uint8Array, context: OperationContext): Uint8Array | Rope;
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
