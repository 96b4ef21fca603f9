import { demand, type SwleError } from "../../core/errors.ts";
import type { StateMachine } from "../../core/ledger/state_machine.ts";
import { type Codecs, codecsOf } from "../../client/codec.ts";
import { withPortableErrors } from "./engine_errors.ts";
import { decodeState, encodeState } from "./state_codec.ts";

/**
 * An application to replicate. It holds no state itself, so replicas can share one. Every method
 * must be synchronous and deterministic: no clock, no randomness, no I/O.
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

/** A write that ran, as bytes of its own. */
export interface RanWrite {
  readonly operation: Uint8Array;
  readonly result: Uint8Array | SwleError;
}

/** One replica's state under a typed machine, in the form that the ledger runs. */
export class MachineAdapter<S, O, R> implements StateMachine {
  readonly codecs: Required<Codecs<O, R>>;
  /** While it is set, writes are added to it as they run. */
  journal: RanWrite[] | undefined;
  #state: S;

  /** Tries a snapshot at once: a state that cannot take one should not get to run until it must. */
  constructor(readonly machine: Machine<S, O, R>) {
    demand(
      typeof machine?.initial === "function" && typeof machine.apply === "function",
      "a machine needs the methods `initial` and `apply`",
    );
    demand(!machine.snapshot === !machine.restore, "give a machine both `snapshot` and `restore`");
    demand(
      machine.apply.constructor.name !== "AsyncFunction",
      "a machine's `apply` must not be async; do I/O before submitting, or on its commit",
    );
    this.codecs = codecsOf(machine);
    this.#state = machine.initial();
    demand(
      Object(this.#state) === this.#state,
      "`initial` must return an object for `apply` to change, such as { count: 0 }",
    );
    demand(this.#state !== machine.initial(), "`initial` must make a new object at each call");
    this.restore(this.snapshot());
  }

  apply(bytes: Uint8Array): Uint8Array {
    const { operationCodec, resultCodec } = this.codecs;
    let journal: RanWrite[] | undefined;
    try {
      const result = withPortableErrors(() => {
        const operation = operationCodec.decode(bytes);
        if (this.journal && !this.readsOnly(operation)) journal = this.journal;
        return resultCodec.encode(this.machine.apply(this.#state, operation));
      });
      journal?.push({ operation: bytes.slice(), result: result.slice() });
      return result;
    } catch (error) {
      journal?.push({ operation: bytes.slice(), result: error as SwleError });
      throw error;
    }
  }

  isReadOnly(bytes: Uint8Array): boolean {
    return !!this.machine.isReadOnly && this.readsOnly(this.codecs.operationCodec.decode(bytes));
  }

  /** Never throws, so that a replica with a journal runs just what one without it runs. */
  readsOnly(operation: O): boolean {
    try {
      return this.machine.isReadOnly?.(operation) ?? false;
    } catch {
      return false;
    }
  }

  snapshot(): Uint8Array[] {
    return encodeState(this.machine.snapshot ? this.machine.snapshot(this.#state) : this.#state);
  }

  restore(pieces: Iterable<Uint8Array>): void {
    const data = decodeState(pieces);
    this.#state = this.machine.restore ? this.machine.restore(data) : data as S;
  }

  /** A copy of the state. */
  copy(): S {
    const other = new MachineAdapter(this.machine);
    other.restore(this.snapshot());
    return other.#state;
  }
}
