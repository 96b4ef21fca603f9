// One run of a machine's own code: an operation, a timer or a migration. Every message here can be
// an answer, and so replicated state: none may change within a version of the snapshot.

import { isDiscardedPromise } from "../../../client/machine/inputs.ts";
import type { WriteContext } from "../../../client/machine/types.ts";
import { SwleError } from "../../../core/errors.ts";
import type { OperationContext } from "../../../core/ledger/state_machine.ts";
import { NotData } from "./state_codec.ts";
import type { Timers } from "./timers.ts";
import { Transaction } from "./transaction.ts";

export interface StepSetting {
  readonly block: OperationContext;
  readonly hasTime: boolean;
  readonly timers: Timers;
  isTimer(name: string): boolean;
}

/** Holds what the code changes, in the state and among the timers, until `commit`. */
export class Step {
  readonly transaction: Transaction = new Transaction();
  /** Its methods are bound, so that code can take it apart. */
  readonly context: WriteContext;
  readonly #timerChanges: (() => void)[] = [];

  constructor({ block, hasTime, timers, isTimer }: StepSetting) {
    const demandTime = () =>
      hasTime || refuse("a cluster of format 1 has no agreed time; use swle change with --upgrade");
    const check = (name: string, key: string) => {
      if (!isTimer(name)) refuse("the machine has no timer of that name; define it with .timer()");
      if (typeof key !== "string") refuse("the key of a timer must be a string");
    };
    this.context = {
      height: block.height,
      client: block.client,
      get timeMs() {
        demandTime();
        return block.timeMs;
      },
      setTimer: (name, key, atMs) => {
        demandTime();
        check(name, key);
        if (!Number.isFinite(atMs)) refuse("set a timer to a number, such as timeMs + 1000");
        this.#timerChanges.push(() => timers.set([name, key, Math.ceil(atMs)]));
      },
      clearTimer: (name, key) => {
        check(name, key);
        this.#timerChanges.push(() => timers.clear(name, key));
      },
    };
  }

  /** Ends a read. */
  discard(): void {
    if (!this.transaction.isChanged && this.#timerChanges.length === 0) return;
    refuse("a read tried to change the state; work on a copy, or define it with .write()");
  }

  commit(): void {
    asData(() => this.transaction.commit());
    for (const change of this.#timerChanges) change();
  }
}

/** Passes on what code has returned, unless that is a promise. */
export function finished<T>(result: T): T {
  if (!isDiscardedPromise(result)) return result;
  return refuse("the machine returned a promise; do I/O before submitting, or on its commit");
}

/** Runs something that copies data, with the remedy that fits a machine from `defineMachine`. */
export function asData<T>(copy: () => T): T {
  try {
    return copy();
  } catch (error) {
    if (!(error instanceof NotData)) throw error;
    const remedy = "use primitives, plain objects, arrays, Map, Set, Date and Uint8Array";
    const message = `the state would hold ${error.what}, which no snapshot can keep; ${remedy}`;
    throw new SwleError("configuration", message, { cause: error });
  }
}

function refuse(message: string): never {
  throw new SwleError("configuration", message);
}
