import { isReadOnly } from "./admission.ts";
import type { Block, Header } from "../wire/block.ts";
import { EMPTY, equalBytes, type Hash, malformed, Writer } from "../wire/bytes.ts";
import { messageOf, SwleError } from "../errors.ts";
import { MAX_RESULTS_BYTES, MIB } from "../limits.ts";
import { forEachOperation, partsOf, type Request } from "../wire/request.ts";
import { type Refusal, writeResult, writeResultLength } from "../wire/request_format.ts";
import { transientBytes } from "../wire/slab.ts";
import type { BlockContext, OperationContext, StateMachine } from "./state_machine.ts";
import { Calendar } from "./calendar.ts";
import { wasMadeWith } from "./idempotency.ts";
import { answerOf, RecordLane, type SizedAnswer } from "./record_lane.ts";
import { flatten, Rope } from "./rope.ts";
import { PagedTable } from "./table/paged_table.ts";

/** These shape replicated state, so a change needs a new snapshot version. */
export const RECORD_REQUESTS = 100_000;
const RECORD_RESULT_BYTES = 8 * MIB;
const MAX_ERROR_LENGTH = 200;

const RESULTS_TOO_LARGE = new SwleError(
  "too_large",
  `the operation ran, but its result does not fit the ${MAX_RESULTS_BYTES} bytes of one request`,
);

/**
 * Hears an answer. With `variant`, it holds only for the request of that digest: anyone can give a
 * keyed request an old anchor, and the caller's own copy may yet run.
 */
export type AnswerListener = (id: Hash, answer: SizedAnswer, variant?: Hash) => void;

/** Runs each committed request once, and remembers its answer. All of this is replicated state. */
export class Executor {
  // Three lanes, so that reads cannot push writes off the record, nor plain writes keyed ones.
  readonly #writes: RecordLane;
  readonly #keyed: RecordLane;
  readonly #reads: RecordLane;
  readonly calendar: Calendar;

  constructor(
    private readonly machine: StateMachine,
    entries: number = RECORD_REQUESTS,
    readonly table: PagedTable = new PagedTable(),
  ) {
    this.calendar = new Calendar(machine.version ?? 1);
    const limits = { entries, resultBytes: RECORD_RESULT_BYTES, repeatable: false };
    this.#writes = new RecordLane(limits);
    this.#keyed = new RecordLane(limits);
    this.#reads = new RecordLane({ ...limits, entries: entries / 10, repeatable: true });
    machine.open?.(table);
  }

  answer(id: Hash): SizedAnswer | undefined {
    return this.#writes.answer(id) ?? this.#keyed.answer(id) ?? this.#reads.answer(id);
  }

  /** Whether it may have run, although it is not on record. */
  mayHaveForgotten(request: Request): boolean {
    return !this.answer(request.id) && request.anchor < this.#laneOf(request).floor;
  }

  /** Whether `key`, from which the request's nonce was made, is on record for other operations. */
  isKeyTaken(key: string, request: Request): boolean {
    const first = this.#keyed.firstNonce(request.nonce);
    return first !== undefined && !equalBytes(first, request.nonce) && wasMadeWith(key, first);
  }

  /** Runs a block's requests, reports each answer, and returns how many operations ran. */
  apply(block: Block, onAnswer: AnswerListener): number {
    const { header, requests } = block;
    this.calendar.onBlock(block);
    this.machine.onBlock?.(this.#context);
    this.table.checkHealth();
    let operations = 0;
    for (const request of requests.flatMap(partsOf)) {
      const earlier = this.answer(request.id);
      // It could run now and again after it is forgotten, since its anchor would still be fresh.
      if (!earlier && request.anchor >= header.height) continue;
      const answer = earlier ?? this.#run(request, header);
      if (!earlier && answer.status === "done") operations += request.operationCount;
      const isFinal = earlier || answer.status === "done" || !request.keyed;
      onAnswer(request.id, answer, isFinal ? undefined : request.digest);
    }
    return operations;
  }

  readLocal(operation: Uint8Array): Uint8Array {
    if (this.machine.isReadOnly?.(operation)) {
      return flatten(this.machine.apply(operation, { ...this.#context, isLocal: true })).slice();
    }
    throw new SwleError("invalid", "only read-only operations can run on local state");
  }

  /** Runs read-only operations on the state as it is, and records nothing. */
  query(
    operations: readonly Uint8Array[],
    { height, view }: Pick<Header, "height" | "view">,
  ): SizedAnswer {
    if (!operations.every((operation) => this.machine.isReadOnly?.(operation))) {
      throw new SwleError("invalid", "only read-only operations can run without a block");
    }
    const results = this.#resultsOf(operations.length, (run) => operations.forEach(run), {
      ...this.#context,
      isLocal: true,
    });
    return answerOf({ height, view, results });
  }

  /** Captures the state now, but for the table; the pieces may be drawn later. */
  snapshot(): Iterable<Uint8Array> {
    const record = this.#lanes.flatMap((lane) => lane.snapshot());
    // No lane begins with an empty piece.
    if (!this.calendar.isBlank) record.unshift(EMPTY, this.calendar.snapshot());
    const application = this.machine.snapshot();
    return (function* (): Generator<Uint8Array> {
      yield* record;
      yield* application;
    })();
  }

  restore(pieces: IterableIterator<Uint8Array>): void {
    const ahead: Uint8Array[] = [];
    const next = (): Uint8Array =>
      ahead.pop() ?? pieces.next().value ?? malformed("a snapshot ends early");
    const first = next();
    if (first.length > 0) ahead.push(first);
    else this.calendar.restore(next());
    for (const lane of this.#lanes) lane.restore(next);
    this.machine.restore(pieces);
  }

  get #context(): BlockContext {
    return this.calendar.context;
  }

  get #lanes(): RecordLane[] {
    return [this.#writes, this.#keyed, this.#reads];
  }

  #laneOf(request: Request): RecordLane {
    if (isReadOnly(this.machine, request)) return this.#reads;
    return request.keyed ? this.#keyed : this.#writes;
  }

  #run(request: Request, { height, view }: Header): SizedAnswer {
    const lane = this.#laneOf(request);
    // Had it run, that was above its anchor; so only an anchor below the floor leaves doubt.
    if (request.anchor < lane.floor) return { status: "expired" };
    const nonce = lane === this.#keyed ? request.nonce : EMPTY;
    const results = this.#resultsOf(
      request.operationCount,
      (run) => forEachOperation(request, run),
      request.signed && { ...this.#context, client: request.signed.client },
    );
    const entry = { id: request.id, height, view, nonce, results };
    lane.add(entry);
    return answerOf(entry);
  }

  #resultsOf(
    operationCount: number,
    forEach: (run: (operation: Uint8Array) => void) => void,
    context: OperationContext = this.#context,
  ): Uint8Array | Rope {
    const writer = new Writer(transientBytes(operationCount + 32)).uint(operationCount);
    const ropes: [offset: number, Rope][] = [];
    let ropeBytes = 0;
    forEach((operation) => {
      const result = this.#attempt(operation, context);
      this.table.checkHealth();
      const fits = "code" in result || result.length === 0 ||
        writer.length + ropeBytes + result.length <= MAX_RESULTS_BYTES;
      if (!fits) writeResult(writer, RESULTS_TOO_LARGE);
      else if (result instanceof Rope) {
        ropes.push([writeResultLength(writer, result.length).length, result]);
        ropeBytes += result.length;
      } else writeResult(writer, result);
    });
    return ropes.length === 0 ? writer.finish() : Rope.spliced(writer.finish().slice(), ropes);
  }

  #attempt(operation: Uint8Array, context: OperationContext): Uint8Array | Rope | Refusal {
    try {
      const result = this.machine.apply(operation, context);
      if (result instanceof Uint8Array || result instanceof Rope) return result;
      return { code: "rejected", message: "the state machine returned something other than bytes" };
    } catch (error) {
      const code = error instanceof SwleError ? error.code : "rejected";
      return { code, message: messageOf(error).slice(0, MAX_ERROR_LENGTH) };
    }
  }
}
