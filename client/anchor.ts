import type { SwleError } from "../core/errors.ts";
import type { ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { backOff, scoped } from "./waiting.ts";

/** Well within the time that a busy cluster needs to turn over its record of requests. */
const FRESH_MS = 3000;
const SURVEY_TIMEOUT_MS = 2000;

/** Finds the anchor for new requests: a height that really is committed, and recent. */
export class Anchor {
  #height = 0;
  /** By the wall clock, which unlike the other runs on while the machine sleeps. */
  #learntAtMs = -Infinity;
  #refreshing?: Promise<number>;

  constructor(private readonly roster: Roster, private readonly timeoutMs: number) {}

  get(): number | Promise<number> {
    if (Math.abs(this.roster.runtime.wallClockMs() - this.#learntAtMs) < FRESH_MS) {
      return this.#height;
    }
    return this.#refreshing ??= this.#refresh().finally(() => this.#refreshing = undefined);
  }

  /** `height` was committed no earlier than `sinceMs`. */
  learn(height: number, sinceMs: number): void {
    if (height < this.#height) return;
    this.#height = height;
    this.#learntAtMs = sinceMs;
  }

  /** The height goes too: a cluster that was restored from backups stands lower than before. */
  forget(): void {
    this.#height = 0;
    this.#learntAtMs = -Infinity;
  }

  #refresh(): Promise<number> {
    const { roster } = this;
    const { runtime } = roster;
    return scoped(runtime, [roster.closed], this.timeoutMs, async (signal) => {
      const errors = new Map<ReplicaLink, SwleError>();
      for (let attempt = 0; !signal.aborted; attempt++) {
        const { term } = roster;
        const height = await scoped(
          runtime,
          [signal, term],
          SURVEY_TIMEOUT_MS,
          (s) => this.#survey(errors, s),
        );
        if (term.aborted) {
          errors.clear();
          continue;
        }
        if (height !== undefined) {
          this.learn(height, runtime.wallClockMs());
          return this.#height;
        }
        const refusal = roster.refusal(errors);
        if (refusal) throw refusal;
        roster.onStall();
        await backOff(runtime, attempt, signal);
      }
      roster.closed.throwIfAborted();
      throw roster.unconfirmed(errors, "so nothing was sent");
    });
  }

  /**
   * The (f+1)th highest claim is no higher than a correct replica's. Among 2f+1 claims of replicas
   * that are caught up it is no lower than one either, so fewer do only when no more are to be had.
   */
  #survey(errors: Map<ReplicaLink, SwleError>, signal: AbortSignal): Promise<number | undefined> {
    const { links, enough, term } = this.roster;
    const heights: number[] = [];
    let ready = 0;
    let pending = links.length;
    return new Promise((resolve) => {
      for (const link of links) {
        link.json("/v1/status", "height", signal).then((status) => {
          errors.delete(link);
          heights.push(status.height);
          if (status.ready === true) ready++;
        }, (error) => {
          // Being cut short says less than the failure before it.
          if (!term.aborted && !(signal.aborted && errors.has(link))) errors.set(link, error);
        }).then(() => {
          if (--pending > 0 && ready < 2 * enough - 1 && !this.roster.refusal(errors)) return;
          resolve(heights.sort((a, b) => b - a)[enough - 1]);
        });
      }
    });
  }
}
