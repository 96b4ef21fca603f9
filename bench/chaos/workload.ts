// Concurrent clients that record all that they ask and are told.

import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import { Client } from "../../client/mod.ts";
import type { LocalCluster } from "../local_cluster.ts";
import { Random } from "../../sim/random.ts";
import { type Caller, httpCaller, libraryCaller } from "./callers.ts";
import { Group, type Scene } from "./group.ts";
import { type Call, isWrite, type Operation, type Page } from "./history.ts";
import { httpWatcher, libraryWatcher } from "./watchers.ts";

const CLIENTS = 12;
const MAX_THINKING_MS = 10;
/** Some calls are given up early, so that unknown outcomes are common. */
const IMPATIENT_SHARE = 0.1;
const MAX_IMPATIENT_MS = 300;
const PATIENT_MS = 20_000;
const FINAL_READ_MS = 60_000;
/** A counter is only incremented and read, so its last value accounts for every increment. */
const HOT_KEYS = ["register", "register", "counter", "group", "group"] as const;
/** A key or group is retired at either count. Each unknown write doubles the checker's work. */
const CALLS_PER_KEY = 500;
const UNKNOWN_WRITES_PER_KEY = 4;

interface HotKey {
  readonly kind: typeof HOT_KEYS[number];
  readonly name: string;
  readonly group?: Group;
  calls: number;
  unknownWrites: number;
}

export class Workload implements AsyncDisposable {
  readonly history: Operation[] = [];
  /** Answers that no fault excuses. */
  readonly errors: string[] = [];
  /** When the most recent of the acknowledged writes was sent. */
  lastWriteSentMs = -Infinity;
  readonly #client: Client;
  readonly #stopping = new AbortController();
  readonly #loops: Promise<void>[];
  /** Ends the watches, which outlast the clients. */
  readonly #ending = new AbortController();
  readonly #scene: Scene;
  readonly #keys: HotKey[] = [];
  readonly #hot: HotKey[];
  readonly #closings: (Promise<void> | undefined)[] = [];
  #serial = 0;
  #logLength = 0;

  /** Starts at once. The cluster must hold no data of an earlier workload. */
  constructor(local: LocalCluster, seed: number) {
    this.#client = new Client(local.cluster, { token: local.token, fetch: local.fetch });
    const source = new Random(seed);
    const { signal } = this.#ending;
    this.#scene = {
      history: this.history,
      errors: this.errors,
      watchers: {
        "library watcher": libraryWatcher(this.#client),
        "http watcher": httpWatcher(local, source.fork()),
      },
      signal,
      call: (call) => this.#record("closer", libraryCaller(this.#client), call, signal),
    };
    this.#hot = HOT_KEYS.map((kind) => this.#newKey(kind));
    this.#loops = Array.from({ length: CLIENTS }, (_, i) => {
      const random = source.fork();
      return i % 2 === 0
        ? this.#loop(`library-${i}`, libraryCaller(this.#client), random)
        : this.#loop(`http-${i}`, httpCaller(local, random), random);
    });
  }

  /** Stops the clients, lets the watches finish, and reads every key and the whole log. */
  async finish(): Promise<void> {
    await this.#stop();
    const timer = setTimeout(() => this.#ending.abort(), FINAL_READ_MS);
    await Promise.all([...this.#closings, ...this.#hot.map(({ group }) => group?.close())]);
    clearTimeout(timer);
    const [caller, signal] = [libraryCaller(this.#client), AbortSignal.timeout(FINAL_READ_MS)];
    const read = async (call: Call) => {
      const result = await this.#record("final", caller, call, signal);
      if (result === undefined) throw new Error(`the final ${JSON.stringify(call)} got no answer`);
      return result;
    };
    await Promise.all(
      this.#keys.map(({ name, group }) =>
        read(group ? { type: "list", prefix: name } : { type: "get", key: name })
      ),
    );
    for (let from = 0;;) {
      const { entries, length } = await read({ type: "read-log", from }) as Page;
      from += entries.length;
      if (from >= length || entries.length === 0) return;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#stop();
    this.#ending.abort();
    await Promise.all(this.#closings);
    this.#client.close();
  }

  async #stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#loops);
  }

  async #loop(client: string, caller: Caller, random: Random): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      const slot = random.integer(0, this.#hot.length - 1);
      const key = this.#hot[slot]!;
      const call = this.#nextCall(key, random);
      const waitMs = random.chance(IMPATIENT_SHARE)
        ? random.integer(0, MAX_IMPATIENT_MS)
        : PATIENT_MS;
      const signal = AbortSignal.any([this.#stopping.signal, AbortSignal.timeout(waitMs)]);
      const result = await this.#record(client, caller, call, signal);
      if ("key" in call || "prefix" in call) {
        key.group?.learn(call, result);
        key.calls++;
        if (result === undefined && isWrite(call)) key.unknownWrites++;
        const isWorn = key.calls >= CALLS_PER_KEY || key.unknownWrites >= UNKNOWN_WRITES_PER_KEY;
        if (isWorn && this.#hot[slot] === key) {
          this.#hot[slot] = this.#newKey(key.kind);
          this.#closings.push(key.group?.close());
        }
      }
      await sleep(random.integer(0, MAX_THINKING_MS));
    }
  }

  async #record(client: string, caller: Caller, call: Call, signal: AbortSignal) {
    const startMs = performance.now();
    const result = await caller(call, signal)
      .catch((error) => void this.errors.push(`${client}: ${messageOf(error)}`));
    const answer = result === undefined ? undefined : { endMs: performance.now(), result };
    this.history.push({ client, call, startMs, answer });
    if (answer && isWrite(call)) this.lastWriteSentMs = Math.max(this.lastWriteSentMs, startMs);
    if (answer && call.type === "append") this.#logLength = Number(result) + 1;
    return result;
  }

  #nextCall({ kind, name: key, group }: HotKey, random: Random): Call {
    if (group) return group.nextCall(random);
    const serial = ++this.#serial;
    if (random.chance(0.2)) return { type: "append", entry: `entry-${serial}` };
    if (random.chance(0.1)) {
      return { type: "read-log", from: Math.max(0, this.#logLength - random.integer(0, 5)) };
    }
    if (random.chance(0.35)) return { type: "get", key };
    if (kind === "counter" || random.chance(0.25)) {
      return { type: "increment", key, by: random.integer(1, 999) };
    }
    // Numbers, so that they can be incremented, and far apart, so that each names its put.
    return random.chance(0.25)
      ? { type: "delete", key }
      : { type: "put", key, value: `${serial}000000` };
  }

  #newKey(kind: HotKey["kind"]): HotKey {
    const name = `${kind}-${this.#keys.length}${kind === "group" ? "/" : ""}`;
    const group = kind === "group" ? new Group(name, this.#scene) : undefined;
    this.#keys.push({ kind, name, group, calls: 0, unknownWrites: 0 });
    return this.#keys.at(-1)!;
  }
}
