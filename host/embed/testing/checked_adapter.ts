// Finds the mistakes in a machine that a replica would otherwise show late, or never.

import { typeOf } from "../../../client/machine/definition.ts";
import { messageOf, SwleError } from "../../../core/errors.ts";
import type { BlockContext, OperationContext } from "../../../core/ledger/state_machine.ts";
import { equalBytes, utf8 } from "../../../core/wire/bytes.ts";
import { MIB } from "../../../core/limits.ts";
import { MachineAdapter } from "../machine/adapter.ts";
import { NotData } from "../machine/state_codec.ts";
import { inWorld } from "./false_world.ts";
import { isNewState } from "./new_state.ts";

/**
 * A check encodes the whole state. That is paid from a credit to which each operation adds, so the
 * operations on a large state are sampled, and a test's time does not grow with its square.
 */
const FIRST_CREDIT_BYTES = 2 * MIB;
const CREDIT_BYTES = 512;

type Outcome = Uint8Array | SwleError;

/** From its first mistake on, it answers every operation with an error that names the mistake. */
export class CheckedAdapter<S, O, R> extends MachineAdapter<S, O, R> {
  mistake: SwleError | undefined;
  #creditBytes = FIRST_CREDIT_BYTES;
  readonly #initial: Uint8Array[];

  constructor(machine: unknown, private readonly onMistake: (mistake: SwleError) => void) {
    const used = new Set<string>();
    super(machine);
    const [low, high] = (["low", "high"] as const)
      .map((world) => inWorld(world, used, () => new MachineAdapter(machine)).snapshot());
    if (used.size > 0 && !isSame(low!, high!)) throw dependence("the first state", used);
    this.#initial = this.snapshot();
    this.onTimerError = (message) => this.#note(mistake(message));
  }

  override onBlock(block: BlockContext): void {
    const isMigration = block.version > this.inForce;
    if (!isMigration && (this.wakeAtMs() ?? Infinity) > block.timeMs) return super.onBlock(block);
    const before = isMigration ? this.snapshot() : this.#sample();
    const used = new Set<string>();
    inWorld("real", used, () => super.onBlock(block));
    const run = (other: MachineAdapter) => (other.onBlock(block), new Uint8Array());
    if (before && used.size > 0 && this.#differsElsewhere(before, run, new Uint8Array())) {
      this.#note(dependence(isMigration ? "the migration" : "a timer", used));
    }
  }

  override apply(bytes: Uint8Array, context: OperationContext): Uint8Array {
    if (this.mistake) throw this.mistake;
    const before = this.#sample();
    if (!before) return super.apply(bytes, context);
    const used = new Set<string>();
    const outcome = inWorld("real", used, () => outcomeOf(() => super.apply(bytes, context)));
    const operation = outcomeOf(() => this.codecs.operationCodec.decode(bytes));
    const type = typeOf(operation).slice(0, 30);
    const subject = type ? `the operation ${type}` : "an operation";
    const run = (other: MachineAdapter) => other.apply(bytes, context);
    const found = this.#misconduct(subject, operation as O, before, outcome) ??
      (used.size > 0 && this.#differsElsewhere(before, run, outcome) && dependence(subject, used));
    if (found) throw this.#note(found);
    if (outcome instanceof SwleError) throw outcome;
    return outcome;
  }

  /** The state, if it can be afforded. */
  #sample(): Uint8Array[] | undefined {
    this.#creditBytes += CREDIT_BYTES;
    if (this.#creditBytes < 0) return undefined;
    const pieces = outcomeOf(() => this.snapshot());
    if (pieces instanceof SwleError) throw this.#note(pieces);
    for (const { length } of pieces) this.#creditBytes -= length;
    return pieces;
  }

  #misconduct(
    subject: string,
    operation: O,
    before: Uint8Array[],
    outcome: Outcome,
  ): SwleError | undefined {
    const after = outcomeOf(() => this.snapshot());
    if (after instanceof SwleError) return after;
    if (outcome instanceof SwleError && outcome.cause instanceof NotData) return outcome;
    const isRead = this.readsOnly(operation);
    if (isSame(before, after)) {
      // Once a machine has changed its state in place, what it returns is meant as a result.
      if (isRead || !isSame(after, this.#initial)) return undefined;
      if (!isNewState(this.state, this.lastReturned)) return undefined;
      return mistake(`${subject} returned a new state, which is ignored; change the one given`);
    }
    if (isRead) return mistake(`${subject} is read-only, but changed the state`);
    // A result that cannot be encoded has an error of its own, which says that the operation ran.
    if (!(outcome instanceof SwleError) || this.lastReturned !== undefined) return undefined;
    return mistake(
      `${subject} changed the state and then threw, so it took effect; throw first, or use ` +
        `defineMachine, which rolls back (${outcome.message})`,
    );
  }

  /**
   * Runs the same code on copies, at other times and with other luck. So a machine that only logs
   * the time, or measures itself, passes.
   */
  #differsElsewhere(
    before: Uint8Array[],
    run: (other: MachineAdapter) => Uint8Array,
    outcome: Outcome,
  ): boolean {
    const traceOf = (adapter: MachineAdapter<S, O, R>, outcome: Outcome): Uint8Array[] => [
      outcome instanceof SwleError ? utf8(`${outcome.code} ${outcome.message}`) : outcome,
      ...adapter.snapshot(),
    ];
    const expected = traceOf(this, outcome);
    return (["low", "high"] as const).some((world) => {
      const other = this.fork(before);
      const outcome = inWorld(world, new Set(), () => outcomeOf(() => run(other)));
      return !isSame(expected, traceOf(other, outcome));
    });
  }

  #note(found: SwleError): SwleError {
    if (!this.mistake) this.onMistake(this.mistake = found);
    return this.mistake;
  }
}

export function isSame(a: readonly Uint8Array[], b: readonly Uint8Array[]): boolean {
  return a.length === b.length && a.every((piece, index) => equalBytes(piece, b[index]!));
}

function outcomeOf<T>(run: () => T): T | SwleError {
  try {
    return run();
  } catch (error) {
    return error instanceof SwleError ? error : mistake(`a snapshot fails: ${messageOf(error)}`);
  }
}

function dependence(subject: string, used: ReadonlySet<string>): SwleError {
  return mistake(
    `${subject} depends on ${[...used].join(" and ")}, so replicas get different states; ` +
      "use the agreed timeMs for the clock, and pass random values in the operation",
  );
}

function mistake(message: string): SwleError {
  return new SwleError("configuration", message);
}
