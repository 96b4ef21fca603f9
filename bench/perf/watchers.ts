// What a thousand watchers, or a hundred readers that have stalled, cost a replica and a writer.

import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { MIB } from "../../core/limits.ts";
import { LocalCluster } from "../local_cluster.ts";
import type { Crowd } from "./crowd.ts";
import { LeanHttp } from "./lean_http.ts";
import { median, memoryMiB, type RunOptions, show } from "./rig.ts";

const LARGE_KEYS = 16;
const WATCHERS = 1000;
const STALLED = 100;
const PATIENCE_MS = 10_000;
const POLL_MS = 20;

interface Row {
  readonly readers: number;
  readonly path: (reader: number) => string;
  readonly stalls?: boolean;
  /** How many events each of the writer's puts makes. */
  readonly fanOut?: number;
  /** How many values of 1 MiB are put while the writer runs. */
  readonly largePuts?: number;
}

const stalled = (path: string, largePuts = 0): Row => (
  { readers: STALLED, path: () => path, stalls: true, largePuts }
);

export const WATCHER_ROWS: Record<string, Row> = {
  "none": { readers: 0, path: () => "" },
  "own-key": { readers: WATCHERS, path: (i) => `/v1/watch?prefix=small/${i}/`, fanOut: 1 },
  "every-key": { readers: WATCHERS, path: () => "/v1/watch", fanOut: WATCHERS },
  "large-events": { readers: WATCHERS, path: () => "/v1/watch", fanOut: WATCHERS, largePuts: 1 },
  "stalled-watch": stalled("/v1/watch", LARGE_KEYS),
  "stalled-resume": { readers: STALLED, path: (i) => `/v1/watch?after=${i % 8}`, stalls: true },
  "stalled-list": stalled("/v1/keys?prefix=large/"),
  "stalled-export": stalled("/v1/export"),
  "stalled-get": stalled("/v1/kv/large/0"),
};

function countDescriptors(pid: number): number {
  return [...Deno.readDirSync(`/proc/${pid}/fd`)].length;
}

/** How long it takes until `count` gives 0. It fails if the count stands still. */
async function timeUntilNo(what: string, count: () => number | Promise<number>): Promise<number> {
  const startMs = performance.now();
  for (let left, least = Infinity, sinceMs = 0; (left = await count()) > 0; await sleep(POLL_MS)) {
    if (left < least) [least, sinceMs] = [left, performance.now()];
    if (performance.now() - sinceMs > PATIENCE_MS) throw new Error(`${left} ${what}`);
  }
  return performance.now() - startMs;
}

async function trial(row: Row, durationMs: number): Promise<Record<string, number>> {
  const { readers, path, stalls = false, fanOut = 0, largePuts = 0 } = row;
  await using local = await LocalCluster.start();
  const [{ pid }, port] = [local.process(0), Number(new URL(local.member(0).api).port)];
  using http = new LeanHttp(port);
  const putLarge = async (count: number): Promise<void> => {
    for (let i = 0; i < count; i++) {
      await http.call("PUT", `/v1/kv/large/${i}`, "", randomBytes(MIB));
    }
  };
  await putLarge(LARGE_KEYS);
  const { timeouts } = await local.status(0);
  const [idleMiB, sockets] = [memoryMiB(pid, "VmRSS"), countDescriptors(pid)];

  const worker = new Worker(new URL("./crowd.ts", import.meta.url), { type: "module" });
  using _ = { [Symbol.dispose]: () => worker.terminate() };
  const ask = (message: Crowd | boolean): Promise<number> =>
    new Promise((resolve) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.postMessage(message);
    });
  await ask({ port, stalls, paths: Array.from({ length: readers }, (_, i) => path(i)) });
  const latenciesMs: number[] = [];
  const write = async (): Promise<void> => {
    for (const endMs = performance.now() + durationMs; performance.now() < endMs;) {
      const [startMs, key] = [performance.now(), `small/${latenciesMs.length % WATCHERS}/key`];
      await http.call("PUT", `/v1/kv/${key}`, "", randomBytes(128));
      latenciesMs.push(performance.now() - startMs);
    }
  };
  await Promise.all([write(), putLarge(largePuts)]);
  const events = fanOut * (latenciesMs.length + largePuts);
  const lagMs = await timeUntilNo("events did not come", async () => events - await ask(false));
  await ask(true);
  // The writer has opened a second connection, and the status may need one.
  await timeUntilNo("sockets stayed open", () => countDescriptors(pid) - sockets - 2);
  return {
    "MiB before": idleMiB,
    "peak MiB": memoryMiB(pid, "VmHWM"),
    "put median ms": median(latenciesMs),
    "put worst ms": Math.max(...latenciesMs),
    "failed views": (await local.status(0)).timeouts - timeouts,
    events,
    "last event ms": lagMs,
  };
}

export async function watchers(rows: readonly string[], { durationMs }: RunOptions): Promise<void> {
  const figures: Record<string, Record<string, number>> = {};
  for (const name of rows) {
    console.error(name);
    figures[name] = await trial(WATCHER_ROWS[name]!, durationMs);
  }
  show(figures);
}
