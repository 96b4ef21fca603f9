import { SwleError } from "../core/errors.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { ActorTimer, Reply } from "./runtime/actor_system.ts";
import type { Clock } from "./runtime/clock.ts";
import { MAX_WAITERS } from "./waiters.ts";

export interface Query {
  readonly operations: readonly Uint8Array[];
  /** Hears `undefined` if the read has to go through consensus. */
  readonly reply: Reply<Answer | undefined>;
}

/** The reads that wait for a quorum's word, in order of arrival. See `Reads`. */
export class Queries {
  #waiting: (Query & { readonly deadlineMs: number })[] = [];
  /** That of the last to arrive. */
  #serial = 0;

  /** `timer` must lead to `expire`. */
  constructor(private readonly clock: Clock, private readonly timer: ActorTimer) {}

  /** Returns its serial number, unless too many wait. */
  add({ operations, reply }: Query, patienceMs: number): number | undefined {
    if (this.#waiting.length >= MAX_WAITERS) {
      return void reply(
        new SwleError("overloaded", "too many reads are waiting; try again shortly"),
      );
    }
    this.#waiting.push({ operations, reply, deadlineMs: this.clock.now() + patienceMs });
    if (!this.timer.isSet) this.timer.set(patienceMs);
    return ++this.#serial;
  }

  /** Removes and returns those up to a serial number. */
  take(serial: number): Query[] {
    return this.#waiting.splice(0, this.#waiting.length - (this.#serial - serial));
  }

  expire(): void {
    const nowMs = this.clock.now();
    const firstInTime = this.#waiting.findIndex(({ deadlineMs }) => deadlineMs > nowMs + 1);
    const late = this.#waiting.splice(0, firstInTime < 0 ? Infinity : firstInTime);
    for (const { reply } of late) reply(undefined);
    if (this.#waiting[0]) this.timer.set(this.#waiting[0].deadlineMs - nowMs);
  }
}
