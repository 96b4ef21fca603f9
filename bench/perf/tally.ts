// A load in which a call that runs twice, or not at all, leaves a trace.

import type { Client } from "../../client/mod.ts";
import { messageOf } from "../../core/errors.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";

const CALLERS = 8;

export interface Lap {
  calls: number;
  /** The longest time in which no call was answered. */
  longestPauseMs: number;
  slowestCallMs: number;
}

export interface Audit {
  readonly calls: number;
  readonly failures: readonly string[];
  /** Runs beyond the first. */
  readonly doubled: number;
  /** Acknowledged calls with no effect. */
  readonly lost: number;
}

/** What a caller sent of one kind, and how much of that was acknowledged. Only the last can fail. */
interface Count {
  sent: number;
  acknowledged: number;
}

export class Tally implements AsyncDisposable {
  readonly #failures: string[] = [];
  readonly #callers = Array.from({ length: CALLERS }, (_, i) => ({
    name: `caller-${i}`,
    increments: { sent: 0, acknowledged: 0 },
    appends: { sent: 0, acknowledged: 0 },
  }));
  readonly #loops: Promise<void>[];
  #lap = newLap();
  #answeredMs = performance.now();
  #isStopping = false;

  /** Starts at once. Each caller increments its own key, and appends numbered entries. */
  constructor(private readonly client: Pick<Client, "increment" | "append" | "get" | "readLog">) {
    this.#loops = this.#callers.flatMap(({ name, increments, appends }) => [
      this.#loop(increments, () => client.increment(name)),
      this.#loop(appends, (serial) => client.append(`${name} ${serial}`, { ordered: false })),
    ]);
  }

  /** The figures since the last lap, with a pause that still lasts. */
  lap(): Lap {
    const lap = this.#lap;
    this.#lap = newLap();
    const pauseMs = performance.now() - this.#answeredMs;
    return { ...lap, longestPauseMs: Math.max(lap.longestPauseMs, pauseMs) };
  }

  /** Lets the open calls end, and holds what is stored against what was acknowledged. */
  async finish(): Promise<Audit> {
    await this[Symbol.asyncDispose]();
    const entries = await this.#readLog();
    const distinct = new Set(entries);
    let [calls, doubled, lost] = [0, entries.length - distinct.size, 0];
    for (const { name, increments, appends } of this.#callers) {
      const sum = Number(fromUtf8(await this.client.get(name) ?? new Uint8Array()));
      calls += increments.sent + appends.sent;
      doubled += Math.max(0, sum - increments.sent);
      lost += Math.max(0, increments.acknowledged - sum);
      for (let serial = 0; serial < appends.acknowledged; serial++) {
        if (!distinct.has(`${name} ${serial}`)) lost++;
      }
    }
    return { calls, failures: this.#failures, doubled, lost };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isStopping = true;
    await Promise.all(this.#loops);
  }

  async #loop(count: Count, call: (serial: number) => Promise<unknown>): Promise<void> {
    while (!this.#isStopping) {
      const sentMs = performance.now();
      try {
        await call(count.sent++);
      } catch (error) {
        this.#failures.push(messageOf(error));
        return;
      }
      const [nowMs, lap] = [performance.now(), this.#lap];
      count.acknowledged++;
      lap.calls++;
      lap.slowestCallMs = Math.max(lap.slowestCallMs, nowMs - sentMs);
      lap.longestPauseMs = Math.max(lap.longestPauseMs, nowMs - this.#answeredMs);
      this.#answeredMs = nowMs;
    }
  }

  async #readLog(): Promise<string[]> {
    for (const entries: string[] = [];;) {
      const page = await this.client.readLog(entries.length);
      if (page.entries.length === 0) return entries;
      for (const entry of page.entries) entries.push(fromUtf8(entry));
    }
  }
}

function newLap(): Lap {
  return { calls: 0, longestPauseMs: 0, slowestCallMs: 0 };
}
