import type { Context } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import { decodeLogPage, encodeReadLog } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { Budget, GRACE_MS } from "./budget.ts";
import { addressOf } from "./caller.ts";

/** Below the limit on connections, so that followers cannot crowd out writers. */
export const MAX_LOG_WAITERS = 1024;
/** No event says that the replica has stopped, but a read then fails. */
const STOP_CHECK_MS = 500;

interface Waiter {
  readonly above: number;
  end(error?: unknown): void;
}

/** Lets callers wait for the local log to grow. One read after a commit serves them all. */
export class LogWatch {
  readonly #waiters = new Set<Waiter>();
  readonly #places = new Budget(MAX_LOG_WAITERS, GRACE_MS);
  #stopListening?: () => void;
  #length = 0;
  #reading = false;
  #outdated = false;

  constructor(private readonly service: ReplicaService) {}

  /** The log's length, once it is over `above`, the time is up, or its place is needed. */
  async wait(c: Context, above: number, waitMs: number): Promise<number> {
    const length = await this.#readLength();
    const { signal } = c.req.raw;
    if (length > above || waitMs === 0 || signal.aborted) return length;
    return await new Promise((resolve, reject) => {
      const giveUp = (): void => end();
      const place = this.#places.claim(addressOf(c), 1, giveUp);
      if (!place) {
        throw new SwleError("overloaded", "too many callers wait on the log; try another replica");
      }
      const end = (error?: unknown): void => {
        if (!this.#waiters.delete(waiter)) return;
        clearTimeout(timer);
        signal.removeEventListener("abort", giveUp);
        place.release();
        if (this.#waiters.size === 0) this.#stopListening?.();
        return error ? reject(error) : resolve(this.#length);
      };
      const waiter = { above, end };
      const timer = setTimeout(giveUp, waitMs);
      signal.addEventListener("abort", giveUp);
      if (this.#waiters.add(waiter).size === 1) this.#listen();
      // A block may have committed since the read above.
      this.#refresh();
    });
  }

  #listen(): void {
    const timer = setInterval(() => this.#refresh(), STOP_CHECK_MS);
    const unsubscribe = this.service.subscribe(({ type }) => {
      if (type === "commit" || type === "snapshot") this.#refresh();
    });
    this.#stopListening = () => {
      clearInterval(timer);
      unsubscribe();
    };
  }

  async #readLength(): Promise<number> {
    return this.#length = decodeLogPage(await this.service.readLocal(encodeReadLog(0, 0))).length;
  }

  async #refresh(): Promise<void> {
    this.#outdated = true;
    if (this.#reading) return;
    this.#reading = true;
    try {
      // Leaves the actor that announced the commit before asking it anything.
      await Promise.resolve();
      while (this.#outdated) {
        this.#outdated = false;
        const length = await this.#readLength();
        for (const waiter of this.#waiters) if (length > waiter.above) waiter.end();
      }
    } catch (error) {
      for (const waiter of this.#waiters) waiter.end(error);
    }
    this.#reading = false;
  }
}
