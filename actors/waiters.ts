import type { Hash } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { REQUEST_WAIT_MS } from "../core/limits.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Reply } from "./runtime/actor_system.ts";

export const MAX_WAITERS = 16_384;

/** The callers that wait for answers, by request id. */
export class Waiters {
  readonly #byId = new Map<Hash, Map<Reply<Answer>, number>>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get ids(): Hash[] {
    return [...this.#byId.keys()];
  }

  /** Refuses the caller, and returns false, if too many wait. */
  add(id: Hash, reply: Reply<Answer>, nowMs: number): boolean {
    if (this.#size >= MAX_WAITERS) {
      reply(new SwleError("overloaded", "too many callers are waiting; try again shortly"));
      return false;
    }
    const replies = this.#byId.get(id) ?? new Map<Reply<Answer>, number>();
    this.#size += replies.has(reply) ? 0 : 1;
    this.#byId.set(id, replies.set(reply, nowMs + REQUEST_WAIT_MS));
    return true;
  }

  /** Answers all who wait for `id`. */
  resolve(id: Hash, answer: Answer): void {
    for (const reply of this.#byId.get(id)?.keys() ?? []) this.dismiss(id, reply, answer);
  }

  /** Answers one caller, if it still waits. */
  dismiss(id: Hash, reply: Reply<Answer>, outcome: Answer | Error): void {
    const replies = this.#byId.get(id);
    if (!replies?.delete(reply)) return;
    if (replies.size === 0) this.#byId.delete(id);
    this.#size--;
    reply(outcome);
  }

  expire(nowMs: number): void {
    let error: SwleError | undefined;
    for (const [id, replies] of this.#byId) {
      for (const [reply, deadline] of replies) {
        if (deadline > nowMs) break;
        error ??= new SwleError(
          "unavailable",
          `no quorum committed the request within ${
            REQUEST_WAIT_MS / 1000
          } s; it may yet commit, ` +
            "so retry it with the same idempotency key",
        );
        this.dismiss(id, reply, error);
      }
    }
  }
}
