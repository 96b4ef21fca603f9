import { SwleError } from "../core/errors.ts";
import type { Answer } from "../core/wire/request_format.ts";
import { TURN_BYTES, TURN_MS } from "./answer_queue.ts";
import type { ActorTimer, Reply } from "./runtime/actor_system.ts";
import type { Clock } from "./runtime/clock.ts";
import { MAX_WAITERS } from "./waiters.ts";

/** Reads run on the thread of the votes, and no block limits how many are confirmed at once. */
const TURN_OPERATIONS = 1024;
const TURN_PAUSE_MS = 1;
const MAX_TURN_WAIT_MS = 2000;
const CROWDED = new SwleError("overloaded", "too many reads are waiting; try again shortly");

export interface Query {
  readonly operations: readonly Uint8Array[];
  /** Hears `undefined` if the read has to go through consensus. */
  readonly reply: Reply<Answer | undefined>;
}

/** The reads that wait for a quorum's word, in order of arrival. See `Reads`. */
export class Queries {
  #waiting: (Query & { readonly deadlineMs: number })[] = [];
  /** Those that a quorum has confirmed. Going through consensus would gain them nothing. */
  readonly #ready: (Query & { readonly deadlineMs: number })[] = [];
  /** That of the last to arrive. */
  #serial = 0;

  /** `timer` must lead to `expire`, and `turnTimer` to `onTurn`. `run` returns the answer's size. */
  constructor(
    private readonly clock: Clock,
    private readonly timer: ActorTimer,
    private readonly turnTimer: ActorTimer,
    private readonly run: (query: Query) => number,
  ) {}

  /** Returns its serial number, unless too many wait. */
  add({ operations, reply }: Query, patienceMs: number): number | undefined {
    if (this.#waiting.length + this.#ready.length >= MAX_WAITERS) return void reply(CROWDED);
    this.#waiting.push({ operations, reply, deadlineMs: this.clock.now() + patienceMs });
    if (!this.timer.isSet) this.timer.set(patienceMs);
    return ++this.#serial;
  }

  /** Those up to a serial number may run, on the state as it now is or on any later one. */
  confirm(serial: number): void {
    const deadlineMs = this.clock.now() + MAX_TURN_WAIT_MS;
    for (const { operations, reply } of this.#waiting.splice(0, this.#countThrough(serial))) {
      this.#ready.push({ operations, reply, deadlineMs });
    }
    if (!this.turnTimer.isSet) this.onTurn();
  }

  /** Those up to a serial number have to go through consensus. */
  giveUp(serial: number): void {
    for (const { reply } of this.#waiting.splice(0, this.#countThrough(serial))) reply(undefined);
  }

  onTurn(): void {
    const nowMs = this.clock.now();
    let [count, spent, bytes] = [0, 0, 0];
    while (count < this.#ready.length && spent < TURN_OPERATIONS && bytes < TURN_BYTES) {
      const query = this.#ready[count++]!;
      spent += Math.max(1, query.operations.length);
      if (query.deadlineMs < nowMs) query.reply(CROWDED);
      else bytes += this.run(query);
    }
    this.#ready.splice(0, count);
    // A result is made when its read runs, so reads run no faster than large answers may leave.
    if (bytes >= TURN_BYTES) this.turnTimer.set(TURN_MS * bytes / TURN_BYTES);
    else if (this.#ready.length > 0) this.turnTimer.set(TURN_PAUSE_MS);
  }

  expire(): void {
    const nowMs = this.clock.now();
    const firstInTime = this.#waiting.findIndex(({ deadlineMs }) => deadlineMs > nowMs + 1);
    const late = this.#waiting.splice(0, firstInTime < 0 ? Infinity : firstInTime);
    for (const { reply } of late) reply(undefined);
    if (this.#waiting[0]) this.timer.set(this.#waiting[0].deadlineMs - nowMs);
  }

  #countThrough(serial: number): number {
    return this.#waiting.length - (this.#serial - serial);
  }
}
