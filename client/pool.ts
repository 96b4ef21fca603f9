// A NAT that forgets idle connections leaves them dead in the pool of `fetch`, which hands them out
// one after another. Only an abort closes one, so each is drawn out by a probe and then aborted.

import type { Runtime } from "./runtime.ts";
import { scoped } from "./waiting.ts";

/** How long a replica may say nothing at all before the connections to it are doubted. */
const SILENCE_MS = 1000;
/** 1 Mbit/s. A body that is still on its way must not be sent again. */
const SLOWEST_BYTES_PER_MS = 125;
const PROBE_ROUNDS = 3;
const PROBE_ROUND_MS = 500;
const PROBE_GROWTH = 4;
const MAX_PROBES_A_ROUND = 128;

/** One try at a call. It calls `heard` as the answer begins. */
type Attempt<T> = (signal: AbortSignal, heard: () => void) => Promise<T>;

/** What the client can tell of its connections to one replica. */
export class Pool {
  /** A guess, from the calls that began and ended. Others may share the pool. */
  #idle = 0;
  #answers = 0;
  /** Those in which a probe was answered. */
  #flushes = 0;
  #flushing: Promise<boolean> | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly closed: AbortSignal,
    private readonly probe: Attempt<unknown>,
  ) {}

  /** If the replica is silent, yet answers on a new connection, a second try races the first. */
  call<T>(attempt: Attempt<T>, sentBytes: number, signal: AbortSignal): Promise<T> {
    return scoped(this.runtime, [signal], undefined, (scope) =>
      new Promise((resolve, reject) => {
        const [answers, flushes] = [this.#answers, this.#flushes];
        const start = () => this.once(attempt, scope).then(resolve, reject);
        const silenceMs = SILENCE_MS + sentBytes / SLOWEST_BYTES_PER_MS;
        const cancel = this.runtime.after(silenceMs, async () => {
          // A call that began before a flush ended may have drawn one of the dead connections.
          const isAlive = this.#flushes > flushes ||
            this.#answers === answers && await this.#flush();
          if (isAlive && !scope.aborted) start();
        });
        scope.addEventListener("abort", cancel);
        start();
      }));
  }

  /** For a call that is meant to be silent for long. */
  async once<T>(attempt: Attempt<T>, signal: AbortSignal): Promise<T> {
    this.#idle = Math.max(0, this.#idle - 1);
    const result = await attempt(signal, () => this.#answers++);
    this.#idle++;
    return result;
  }

  /** Resolves to whether a probe was answered. */
  #flush(): Promise<boolean> {
    const timeoutMs = PROBE_ROUNDS * PROBE_ROUND_MS;
    return this.#flushing ??= scoped(this.runtime, [this.closed], timeoutMs, (s) => this.#drain(s))
      .catch(() => false).finally(() => this.#flushing = undefined);
  }

  /** A new connection is made only when none is idle, so an answer shows that all were drawn. */
  async #drain(signal: AbortSignal): Promise<boolean> {
    let cancel = (): void => {};
    await new Promise((resolve, reject) => {
      const send = (round: number, count: number): void => {
        for (let i = 0; i < Math.min(count, MAX_PROBES_A_ROUND); i++) {
          this.once(this.probe, signal).then(resolve, () => {});
        }
        if (round === PROBE_ROUNDS) return;
        cancel = this.runtime.after(PROBE_ROUND_MS, () => send(round + 1, count * PROBE_GROWTH));
      };
      signal.addEventListener("abort", () => reject(signal.reason));
      send(1, this.#idle + 2);
    }).finally(() => cancel());
    this.#flushes++;
    return true;
  }
}
