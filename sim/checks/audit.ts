// The application that the simulator replicates. It exists to show that operations run once.

import type { StateMachine } from "../../core/ledger/state_machine.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { encodePut, KEY_OFFSET, OperationKind } from "../../core/store/operations.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { forEachOperation, type Request } from "../../core/wire/request.ts";
import type { Report } from "./violation.ts";

/** An operation begins with its serial number. */
export const MIN_OPERATION_BYTES = 4;
/** Enough to fill a few snapshot pieces with something that depends on every operation. */
const STATE_WORDS = 64;
/** Operations with these numbers are not followed. One of the second must never run. */
const JUNK = -1;
const FORBIDDEN = -2;
/** In the store, a numbered operation is the value of a put to one of these keys of one byte. */
const STORE_KEYS = 8;

function serialAt(bytes: Uint8Array, at: number): number {
  return bytes[at]! | bytes[at + 1]! << 8 | bytes[at + 2]! << 16 | bytes[at + 3]! << 24;
}

/** Numbers operations, and notes where in the sequence of execution each one ran. */
export class Audit {
  /** By serial number; 0 until it has run. */
  #positions = new Uint32Array(1024);
  #issued = 0;
  #executed = 0;
  /** Operations whose caller was told `expired`. */
  readonly #writtenOff = new Set<number>();
  #scratch = EMPTY;

  /** With `runsStore`, operations are those of the key-value store, and run on the real one too. */
  constructor(private readonly report: Report, readonly runsStore = false) {}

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
      serials.setUint32(offset, this.#issued, true);
      operations.push(
        this.#wrap(this.#issued++, this.#scratch.subarray(offset, offset + sizeBytes)),
      );
    }
    return operations;
  }

  /** An operation that changes nothing, and that anyone may have run any number of times. */
  junk(sizeBytes: number): Uint8Array {
    return new Uint8Array(Math.max(MIN_OPERATION_BYTES, sizeBytes)).fill(JUNK);
  }

  /** A write for a request that no replica may admit. */
  forbidden(): Uint8Array {
    return this.#wrap(0, new Uint8Array(Int32Array.of(FORBIDDEN).buffer));
  }

  /** The key of the store to which the operation with this number writes. */
  keyOf(serial: number): Uint8Array {
    return Uint8Array.of(serial % STORE_KEYS);
  }

  /** Its caller was told `expired`. It may have run by now, but must not run later. */
  expired(request: Request): void {
    forEachOperation(request, (operation) => void this.#writtenOff.add(this.#serialOf(operation)));
  }

  /** A machine for one run of a replica. Only those of correct replicas are held to account. */
  machine(replica: number, isCorrect: boolean): StateMachine {
    // The count of operations run, then a digest of them.
    const state = new Uint32Array(STATE_WORDS);
    const store: StateMachine | undefined = this.runsStore ? new KeyValueMachine() : undefined;
    return {
      open: (table) => store?.open?.(table),
      configure: (settings) => store?.configure?.(settings),
      onBlock: (context) => store?.onBlock?.(context),
      wakeAtMs: () => store?.wakeAtMs?.(),
      apply: (operation, context) => {
        const serial = this.#serialOf(operation);
        if (serial !== JUNK) {
          const position = ++state[0]!;
          const word = 1 + position % (STATE_WORDS - 1);
          state[word] = Math.imul(state[word]!, 31) + serial;
          const isNews = isCorrect && this.#positions[serial] !== position;
          if (isNews) this.#ran(replica, serial, position);
        }
        return store?.apply(operation, context) ?? EMPTY;
      },
      isReadOnly: (operation) => store?.isReadOnly?.(operation) ?? false,
      snapshot: () => [new Uint8Array(state.slice().buffer), ...store?.snapshot() ?? []],
      restore([own, ...rest]) {
        new Uint8Array(state.buffer).set(own!);
        store?.restore(rest);
      },
    };
  }

  #wrap(serial: number, bytes: Uint8Array): Uint8Array {
    return this.runsStore ? encodePut(this.keyOf(serial), bytes) : bytes;
  }

  #serialOf(operation: Uint8Array): number {
    if (!this.runsStore) return serialAt(operation, 0);
    const isNumbered = operation[0] === OperationKind.put && operation[1] === 1;
    return isNumbered ? serialAt(operation, KEY_OFFSET + 1) : JUNK;
  }

  #ran(replica: number, serial: number, position: number): void {
    if (serial === FORBIDDEN) {
      return this.report("admission", `replica ${replica} ran a write of an unlisted client`);
    }
    if (this.#writtenOff.has(serial)) {
      this.report("exactly-once", `operation ${serial} ran after its caller was told "expired"`);
    }
    const earlier = this.#positions[serial];
    if (earlier === 0 && serial < this.#issued && position === this.#executed + 1) {
      this.#positions[serial] = ++this.#executed;
      return;
    }
    const other = earlier ? `it also ran as number ${earlier}` : "that place is not its own";
    const message =
      `replica ${replica} ran operation ${serial} as number ${position}, but ${other}`;
    this.report("exactly-once", message);
  }
}
