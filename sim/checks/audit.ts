// The application that the simulator replicates. It exists to show that operations run once.

import { EMPTY } from "../../core/wire/bytes.ts";
import type { StateMachine } from "../../core/ledger/state_machine.ts";

/** An operation begins with its serial number. */
export const MIN_OPERATION_BYTES = 4;
/** Enough to fill a few snapshot pieces with something that depends on every operation. */
const STATE_WORDS = 64;

function serialOf(operation: Uint8Array): number {
  return operation[0]! | operation[1]! << 8 | operation[2]! << 16 | operation[3]! << 24;
}

/** Numbers operations, and notes where in the sequence of execution each one ran. */
export class Audit {
  /** By serial number; 0 until it has run. */
  #positions = new Uint32Array(1024);
  #issued = 0;
  #executed = 0;
  #scratch = EMPTY;

  constructor(private readonly report: (message: string) => void) {}

  /** How many operations were made. */
  get issued(): number {
    return this.#issued;
  }

  /** How many distinct operations have run at some correct replica. */
  get executed(): number {
    return this.#executed;
  }

  /** New operations. They are valid until the next call. */
  operations(count: number, sizeBytes: number): Uint8Array[] {
    if (this.#issued + count > this.#positions.length) {
      const grown = new Uint32Array(2 * (this.#issued + count));
      grown.set(this.#positions);
      this.#positions = grown;
    }
    if (this.#scratch.length < count * sizeBytes) this.#scratch = new Uint8Array(count * sizeBytes);
    const serials = new DataView(this.#scratch.buffer);
    const operations: Uint8Array[] = [];
    for (let offset = 0; operations.length < count; offset += sizeBytes) {
      serials.setUint32(offset, this.#issued++, true);
      operations.push(this.#scratch.subarray(offset, offset + sizeBytes));
    }
    return operations;
  }

  /** A machine for one run of a replica. Only those of correct replicas are held to account. */
  machine(replica: number, isCorrect: boolean): StateMachine {
    // The count of operations run, then a digest of them.
    const state = new Uint32Array(STATE_WORDS);
    return {
      apply: (operation) => {
        const serial = serialOf(operation);
        const position = ++state[0]!;
        const word = 1 + position % (STATE_WORDS - 1);
        state[word] = Math.imul(state[word]!, 31) + serial;
        if (isCorrect && this.#positions[serial] !== position) this.#ran(replica, serial, position);
        return EMPTY;
      },
      snapshot: () => [new Uint8Array(state.slice().buffer)],
      restore(pieces) {
        for (const piece of pieces) new Uint8Array(state.buffer).set(piece);
      },
    };
  }

  #ran(replica: number, serial: number, position: number): void {
    const earlier = this.#positions[serial];
    if (earlier === 0 && serial < this.#issued && position === this.#executed + 1) {
      this.#positions[serial] = ++this.#executed;
    } else {
      const other = earlier ? `it also ran as number ${earlier}` : "that place is not its own";
      this.report(`replica ${replica} ran operation ${serial} as number ${position}, but ${other}`);
    }
  }
}
