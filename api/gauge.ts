import type { Context } from "hono";
import { setTimeout as sleep } from "node:timers/promises";
import type { ReplicaService } from "../actors/service.ts";
import { SwleError } from "../core/errors.ts";
import { Budget, GRACE_MS } from "./budget.ts";
import { addressOf, Wait } from "./caller.ts";
import { queryNumber } from "./calls.ts";

/** Below the limit on connections, so that followers cannot crowd out writers. */
export const MAX_POLLERS = 1024;
const MAX_WAIT_SECONDS = 60;
/** No event says that the replica has stopped, but a read then fails. */
const STOP_CHECK_MS = 500;
/** Each that wakes costs an answer, and soon a read, on the thread of the votes. */
const WAKES_A_TURN = 64;

interface Waiter {
  readonly above: number;
  end(error?: unknown): void;
}

export function waitMsOf(c: Context): number {
  return 1000 * Math.min(MAX_WAIT_SECONDS, queryNumber(c, "wait", 0));
}

/** A number of the local state, for which callers wait. One read after a commit serves them all. */
export class Gauge {
  readonly #waiters = new Set<Waiter>();
  readonly #places = new Budget(MAX_POLLERS, GRACE_MS);
  #stopListening?: () => void;
  #value = 0;
  #reading = false;
  #outdated = false;

  constructor(
    private readonly service: ReplicaService,
    private readonly read: () => Promise<number>,
  ) {}

  /** Its value, once that is over `above`, the time is up, or the caller's place is needed. */
  async poll(c: Context, above: number, waitMs: number): Promise<number> {
    const value = this.#value = await this.read();
    if (value > above || waitMs === 0) return value;
    using wait = new Wait(c);
    const place = this.#places.claim(addressOf(c), 1, () => wait.abort());
    if (!place) {
      throw new SwleError("overloaded", "too many callers wait for news; try another replica");
    }
    const timer = setTimeout(() => wait.abort(), waitMs);
    try {
      return await this.wait(above, wait.signal);
    } finally {
      clearTimeout(timer);
      place.release();
    }
  }

  /** Its value, once that is over `above` or `signal` aborts. */
  wait(above: number, signal: AbortSignal): Promise<number> {
    if (signal.aborted) return Promise.resolve(this.#value);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => end();
      const end = (error?: unknown): void => {
        if (!this.#waiters.delete(waiter)) return;
        signal.removeEventListener("abort", giveUp);
        if (this.#waiters.size === 0) this.#stopListening?.();
        return error ? reject(error) : resolve(this.#value);
      };
      const waiter = { above, end };
      signal.addEventListener("abort", giveUp);
      if (this.#waiters.add(waiter).size === 1) this.#listen();
      // A block may have committed since the caller last looked.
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

  async #refresh(): Promise<void> {
    this.#outdated = true;
    if (this.#reading) return;
    this.#reading = true;
    try {
      // Leaves the actor that announced the commit before asking it anything.
      await Promise.resolve();
      while (this.#outdated) {
        this.#outdated = false;
        this.#value = await this.read();
        let woken = 0;
        for (const waiter of this.#waiters) {
          if (this.#value <= waiter.above) continue;
          waiter.end();
          if (++woken % WAKES_A_TURN === 0) await sleep(1);
        }
      }
    } catch (error) {
      for (const waiter of this.#waiters) waiter.end(error);
    }
    this.#reading = false;
  }
}
