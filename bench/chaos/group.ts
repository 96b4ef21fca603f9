import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import type { Random } from "../../sim/random.ts";
import type { Call, Entry, GroupCall, Operation, Result, Seen } from "./history.ts";
import type { Watcher } from "./watchers.ts";

const NAMES = ["a", "b", "c"];
/** After so many calls more watches open, in the thick of the writes. */
const LATE_WATCH_CALLS = 20;
const POLL_MS = 10;

/** What a group needs of its workload. */
export interface Scene {
  readonly watchers: Readonly<Record<string, Watcher>>;
  readonly history: Operation[];
  readonly errors: string[];
  /** Ends every wait. */
  readonly signal: AbortSignal;
  /** Makes a call and records it. `undefined` if its outcome is unknown. */
  call(call: Call): Promise<Result | undefined>;
}

interface Following {
  readonly client: string;
  readonly events: Seen[];
  isOpen: boolean;
}

/** A few keys under one prefix: the calls to make on them, and the watches that follow them. */
export class Group {
  readonly #watches: Following[] = [];
  readonly #running: Promise<void>[] = [];
  readonly #closed = new AbortController();
  /** As a list last showed them, which is often out of date. */
  #known: readonly Entry[] = [];
  #calls = 0;

  constructor(readonly prefix: string, private readonly scene: Scene) {
    this.#watch();
  }

  nextCall(random: Random): GroupCall {
    const { prefix } = this;
    if (++this.#calls === LATE_WATCH_CALLS) this.#watch();
    if (random.chance(0.3)) return { type: "list", prefix };
    if (random.chance(0.15)) {
      return { type: "list", prefix, reverse: random.chance(0.5), limit: random.integer(1, 2) };
    }
    const some = (least: number): string[] =>
      random.sample(NAMES, random.integer(least, least + 2)).map((name) => prefix + name).sort();
    const checks = some(0).map((key) => ({ key, seen: this.#known.find((it) => it.key === key) }));
    const writes = some(1)
      .map((key) => ({ key, value: random.chance(0.25) ? null : `${key}=${this.#calls}` }));
    return { type: "transact", prefix, checks, writes };
  }

  learn(call: Call, result: Result | undefined): void {
    if (call.type === "list" && !call.limit && result) this.#known = result as Entry[];
  }

  /** Ends with a write that every watch must see, so that none can have missed its last events. */
  async close(): Promise<void> {
    const { prefix, scene } = this;
    const key = `${prefix}end`;
    await this.#until("open", ({ isOpen }) => isOpen);
    for (let attempt = 0, isDone = false; !isDone && !scene.signal.aborted; attempt++) {
      const value = `${key}=${attempt}`;
      const writes = [{ key, value }];
      isDone = await scene.call({ type: "transact", prefix, checks: [], writes }) === true;
      if (!isDone) continue;
      await this.#until(
        "see the last write",
        ({ events }) => events.some((e) => e.value === value),
      );
    }
    this.#closed.abort();
    await Promise.all(this.#running);
  }

  async #until(what: string, holds: (watch: Following) => boolean): Promise<void> {
    for (let late; (late = this.#watches.find((watch) => !holds(watch))); await sleep(POLL_MS)) {
      if (!this.scene.signal.aborted) continue;
      return void this.scene.errors.push(`${late.client} on ${this.prefix} did not ${what}`);
    }
  }

  #watch(): void {
    const { prefix, scene } = this;
    const signal = AbortSignal.any([scene.signal, this.#closed.signal]);
    for (const [client, watcher] of Object.entries(scene.watchers)) {
      const watch: Following = { client, events: [], isOpen: false };
      const startMs = performance.now();
      this.#watches.push(watch);
      this.#running.push(
        watcher(prefix, {
          onOpen() {
            watch.isOpen = true;
            const answer = { endMs: performance.now(), result: watch.events };
            scene.history.push({ client, call: { type: "watch", prefix }, startMs, answer });
          },
          onEvent: (event) => void watch.events.push({ ...event, atMs: performance.now() }),
        }, signal).catch((error) => void scene.errors.push(`${client}: ${messageOf(error)}`)),
      );
    }
  }
}
