import { type Codecs, codecsOf } from "../../../client/codec.ts";
import { Definition, typeOf, unknownOperation } from "../../../client/machine/definition.ts";
import type { Version } from "../../../client/machine/definition.ts";
import { inputOf } from "../../../client/machine/inputs.ts";
import type { ConsensusSettings } from "../../../core/cluster.ts";
import { demand, messageOf, SwleError } from "../../../core/errors.ts";
import type { BlockContext, OperationContext } from "../../../core/ledger/state_machine.ts";
import type { StateMachine } from "../../../core/ledger/state_machine.ts";
import { withPortableErrors } from "./engine_errors.ts";
import { decodeSnapshot, encodeSnapshot } from "./machine_snapshot.ts";
import { dataCopier } from "./state_codec.ts";
import { asData, finished, Step } from "./step.ts";
import { Timers } from "./timers.ts";

/** Those that are left get the next block. It shapes the state, so it must never change. */
const TIMERS_PER_BLOCK = 1000;
const FIRST_BLOCK: BlockContext = { height: 0, timeMs: 0, version: 1 };

/** A write that ran, as bytes of its own. */
export interface RanWrite {
  readonly operation: Uint8Array;
  readonly result: Uint8Array | SwleError;
}

/** One replica's state under a typed machine of either kind, in the form that the ledger runs. */
export class MachineAdapter<S = unknown, O = unknown, R = unknown> implements StateMachine {
  readonly definition: Definition;
  readonly codecs: Required<Codecs<O, R>>;
  /** While it is set, writes are added to it as they run. */
  journal: RanWrite[] | undefined;
  /** Hears that a timer has thrown, which no caller is there to hear. */
  onTimerError: ((message: string) => void) | undefined;
  /** What the last operation returned, before it was encoded; `undefined` if it threw. */
  protected lastReturned: unknown;
  /** For results of operations that are undone if the result is refused. */
  readonly #namedCodecs: Required<Codecs<O, R>>;
  #state: unknown;
  #inForce = 1;
  #timers = new Timers();
  #settings: ConsensusSettings | undefined;

  /** Tries a snapshot at once: a state that cannot take one should not get to run until it must. */
  constructor(machine: unknown) {
    const { codecs, initial } = this.definition = Definition.of(machine);
    this.codecs = codecsOf(codecs as Codecs<O, R>);
    this.#namedCodecs = codecsOf(codecs as Codecs<O, R>, "the operation was undone: its result");
    this.#state = initial();
    demand(
      Object(this.#state) === this.#state,
      "`initial` must return an object for operations to change, such as { count: 0 }",
    );
    demand(this.#state !== initial(), "`initial` must make a new object at each call");
    const take = () => this.snapshot();
    this.restore(this.isPlain ? take() : asData(take));
  }

  get version(): number {
    return this.definition.latestVersion;
  }

  /** The version that its state has. */
  get inForce(): number {
    return this.#inForce;
  }

  /** The state itself, which is for looking at. */
  get state(): S {
    return this.#state as S;
  }

  /** Whether the version in force is a plain machine, which has no rollback. */
  get isPlain(): boolean {
    return this.#code.plain !== undefined;
  }

  configure(settings: ConsensusSettings): void {
    this.#settings = settings;
  }

  onBlock(block: BlockContext): void {
    this.#demandVersion(block.version);
    while (this.#inForce < block.version) this.#migrate(block);
    for (let count = 0; count < TIMERS_PER_BLOCK; count++) {
      const timer = this.#timers.first;
      if (!timer || timer[2] > block.timeMs) return;
      this.#fire(timer[0], timer[1], block);
    }
  }

  wakeAtMs(): number | undefined {
    return this.#timers.first?.[2];
  }

  apply(bytes: Uint8Array, context: OperationContext = FIRST_BLOCK): Uint8Array {
    let journal: RanWrite[] | undefined;
    this.lastReturned = undefined;
    try {
      const result = withPortableErrors(() => {
        const operation = this.codecs.operationCodec.decode(bytes);
        if (this.journal && !this.readsOnly(operation)) journal = this.journal;
        const { plain } = this.#code;
        if (!plain) return this.#runNamed(operation, context);
        this.lastReturned = plain.apply(this.#state, operation);
        return this.codecs.resultCodec.encode(this.lastReturned as R);
      });
      journal?.push({ operation: bytes.slice(), result: result.slice() });
      return result;
    } catch (error) {
      journal?.push({ operation: bytes.slice(), result: error as SwleError });
      throw error;
    }
  }

  isReadOnly(bytes: Uint8Array): boolean {
    if (this.isPlain && !this.#code.plain!.isReadOnly) return false;
    return this.readsOnly(this.codecs.operationCodec.decode(bytes));
  }

  /** Never throws, so that a replica with a journal runs just what one without it runs. */
  readsOnly(operation: O): boolean {
    return this.definition.readsOnly(operation, this.#inForce);
  }

  snapshot(): Uint8Array[] {
    const { plain } = this.#code;
    const data = plain?.snapshot ? plain.snapshot(this.#state) : this.#state;
    return encodeSnapshot({ version: this.#inForce, timers: this.#timers.list(), data });
  }

  restore(pieces: Iterable<Uint8Array>): void {
    const { version, timers, data } = decodeSnapshot(pieces);
    this.#demandVersion(version);
    this.#inForce = version;
    this.#timers = new Timers(timers);
    const { plain } = this.#code;
    this.#state = plain?.restore ? plain.restore(data) : data;
  }

  /** Another adapter with a copy of this one's state, or with the state in `pieces`. */
  fork(pieces: Uint8Array[] = this.snapshot()): MachineAdapter<S, O, R> {
    const other = new MachineAdapter<S, O, R>(this.definition);
    other.#settings = this.#settings;
    other.restore(pieces);
    return other;
  }

  /**
   * Runs the migrations that are still to come on a copy. One that fails then stops the first
   * replica of a rolling deploy at its start, and not all of them in one block.
   */
  rehearse(block: Omit<BlockContext, "version">): void {
    if (this.#inForce === this.version) return;
    const copy = this.fork();
    // No migration runs before the cluster has a time.
    copy.#settings = undefined;
    while (copy.#inForce < copy.version) copy.#migrate({ ...block, version: this.version });
  }

  get #code(): Version {
    return this.definition.versions[this.#inForce - 1]!;
  }

  #step(block: OperationContext, isTimer = (name: string) => this.#code.timers.has(name)): Step {
    const hasTime = this.#settings === undefined || this.#settings.protocol !== undefined;
    return new Step({ block, hasTime, timers: this.#timers, isTimer });
  }

  #runNamed(operation: O, block: OperationContext): Uint8Array {
    const named = this.#code.operations.get(typeOf(operation));
    if (!named) throw unknownOperation(this.#inForce);
    const input = inputOf(operation, named.schema, this.#inForce);
    // A read is signed only when it falls back on a block, and must not depend on that.
    const step = this.#step(named.isRead ? { ...block, client: undefined } : block);
    this.lastReturned = named.run(step.transaction.view(this.#state), input, step.context);
    const bytes = this.#namedCodecs.resultCodec.encode(finished(this.lastReturned) as R);
    if (named.isRead) step.discard();
    else step.commit();
    return bytes;
  }

  #fire(name: string, key: string, block: BlockContext): void {
    this.#timers.clear(name, key);
    try {
      const run = this.#code.timers.get(name);
      demand(run, `version ${this.#inForce} does not define it`);
      const step = this.#step(block);
      finished(run(step.transaction.view(this.#state), key, step.context));
      step.commit();
    } catch (error) {
      const timer = `the timer ${name} for ${JSON.stringify(key)}`;
      this.onTimerError?.(`${timer} was undone and dropped: ${messageOf(error)}`);
    }
  }

  /** On the state itself: if it fails, the replica stops, and starts again from its disk. */
  #migrate(block: BlockContext): void {
    const { migrate, timers } = this.definition.versions[this.#inForce]!;
    try {
      const step = this.#step(block, (name) => timers.has(name) || this.#code.timers.has(name));
      const state = finished(migrate!(this.#state, step.context));
      demand(Object(state) === state, "it must return the new state");
      this.#state = asData(() => dataCopier()(state));
      step.commit();
    } catch (cause) {
      const problem = `the migration to version ${this.#inForce + 1} fails (${messageOf(cause)})`;
      throw new SwleError("configuration", `${problem}; mend it, and start again`, { cause });
    }
    this.#inForce++;
  }

  #demandVersion(version: number): void {
    demand(
      version <= this.version,
      `the cluster runs version ${version} of the machine, and this replica has only ` +
        `version ${this.version}; deploy the newer code`,
    );
  }
}
