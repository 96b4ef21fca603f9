import type { Hash } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { REQUEST_WAIT_MS } from "../core/limits.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Reply } from "./runtime/actor_system.ts";

export const MAX_WAITERS = 16_384;

interface Wait {
  readonly deadlineMs: number;
  /** The digest of the request that the caller submitted, unless it only watches. */
  readonly variant: Hash | undefined;
}

/** The callers that wait for answers, by request id. */
export class Waiters {
  readonly #byId = new Map<Hash, Map<Reply<Answer>, Wait>>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get ids(): Hash[] {
    return [...this.#byId.keys()];
  }

  /** Refuses the caller, and returns false, if too many wait. */
  add(id: Hash, reply: Reply<Answer>, nowMs: number, variant?: Hash): boolean {
    if (this.#size >= MAX_WAITERS) {
      reply(new SwleError("overloaded", "too many callers are waiting; try again shortly"));
      return false;
    }
    const replies = this.#byId.get(id) ?? new Map<Reply<Answer>, Wait>();
    this.#size += replies.has(reply) ? 0 : 1;
    this.#byId.set(id, replies.set(reply, { deadlineMs: nowMs + REQUEST_WAIT_MS, variant }));
    return true;
  }

  /** Removes and returns all who wait for `id`, or only those who submitted `variant`. */
  take(id: Hash, variant?: Hash): Reply<Answer>[] {
    const taken: Reply<Answer>[] = [];
    for (const [reply, wait] of this.#byId.get(id) ?? []) {
      if ((variant ?? wait.variant) === wait.variant && this.#remove(id, reply)) taken.push(reply);
    }
    return taken;
  }

  /** Refuses one caller, if it still waits. */
  dismiss(id: Hash, reply: Reply<Answer>, error: Error): void {
    if (this.#remove(id, reply)) reply(error);
  }

  refuseAll(error: Error): void {
    for (const id of this.ids) for (const reply of this.take(id)) reply(error);
  }

  expire(nowMs: number): void {
    let error: SwleError | undefined;
    for (const [id, replies] of this.#byId) {
      for (const [reply, { deadlineMs }] of replies) {
        if (deadlineMs > nowMs) break;
        error ??= new SwleError(
          "unavailable",
          `no quorum committed the request within ${REQUEST_WAIT_MS / 1000} s; ` +
            "it may yet commit, so retry it with the same idempotency key",
        );
        this.dismiss(id, reply, error);
      }
    }
  }

  #remove(id: Hash, reply: Reply<Answer>): boolean {
    const replies = this.#byId.get(id);
    if (!replies?.delete(reply)) return false;
    if (replies.size === 0) this.#byId.delete(id);
    this.#size--;
    return true;
  }
}
