import { SwleError } from "../core/errors.ts";
import type { SizedAnswer } from "../core/ledger/record_lane.ts";
import { KIB, MIB } from "../core/limits.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { ActorTimer, Reply } from "./runtime/actor_system.ts";

/** An answer up to this size is given at once. */
const PROMPT_BYTES = 4 * KIB;
/** Larger ones take this many bytes of each turn, and the modest among them go first. */
export const TURN_BYTES = MIB;
export const TURN_MS = 4;
const MODEST_BYTES = 64 * KIB;
export const MAX_QUEUED_ANSWER_BYTES = 512 * MIB;

interface Queued {
  readonly reply: Reply<Answer>;
  readonly answer: Answer;
  readonly sizeBytes: number;
}

/**
 * Spreads large answers over time. Each is copied, hashed and sent on the thread of the votes, and
 * one block can hold gigabytes of them. While they wait they only refer to the state.
 */
export class AnswerQueue {
  readonly #modest: Queued[] = [];
  readonly #large: Queued[] = [];
  #queuedBytes = 0;
  #creditBytes = TURN_BYTES;

  /** `timer` must lead to `onTurn`. */
  constructor(private readonly timer: ActorTimer) {}

  give(reply: Reply<Answer>, answer: SizedAnswer): void {
    const sizeBytes = answer.status === "done" ? answer.sizeBytes : 0;
    if (sizeBytes <= PROMPT_BYTES) return reply(answer);
    if (sizeBytes > MODEST_BYTES && this.#queuedBytes + sizeBytes > MAX_QUEUED_ANSWER_BYTES) {
      const message = "the request ran, but too many large answers wait at this replica";
      return reply(new SwleError("unavailable", `${message}; ask for it again shortly`));
    }
    (sizeBytes > MODEST_BYTES ? this.#large : this.#modest).push({ reply, answer, sizeBytes });
    this.#queuedBytes += sizeBytes;
    this.#release();
  }

  onTurn(): void {
    this.#creditBytes = Math.min(TURN_BYTES, this.#creditBytes + TURN_BYTES);
    this.#release();
  }

  #release(): void {
    while (this.#creditBytes > 0 && this.#queuedBytes > 0) {
      const { reply, answer, sizeBytes } = (this.#modest.shift() ?? this.#large.shift())!;
      this.#queuedBytes -= sizeBytes;
      this.#creditBytes -= sizeBytes;
      reply(answer);
    }
    if (this.#creditBytes <= 0 && !this.timer.isSet) this.timer.set(TURN_MS);
  }
}
