// What the benchmarks on real processes share.

import { cpus } from "node:os";
import { DEFAULT_BATCH } from "../../core/cluster.ts";
import { messageOf } from "../../core/errors.ts";
import { NATIVE_CRYPTO } from "../../host/native_crypto.ts";
import { Client } from "../../client/mod.ts";
import { type LoadOptions, type LoadResult, MAX_REQUESTS_IN_FLIGHT, runLoad } from "../load.ts";
import type { LocalCluster } from "../local_cluster.ts";

/** The unit of CPU time in Linux's /proc. */
const TICK_MS = 10;

export interface RunOptions {
  readonly runs: number;
  /** How long each measurement lasts. */
  readonly durationMs: number;
}

/** The client of `swle load`. */
export function clientOf({ cluster, fetch, token }: LocalCluster): Client {
  return new Client(cluster, {
    fetch,
    token,
    crypto: NATIVE_CRYPTO,
    maxInFlight: MAX_REQUESTS_IN_FLIGHT,
  });
}

/** The workload of `swle load`. */
export async function loadSwle(
  local: LocalCluster,
  options: Partial<LoadOptions>,
): Promise<LoadResult> {
  using client = clientOf(local);
  return await runLoad(client, { batch: DEFAULT_BATCH, ...options });
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** A field of Linux's /proc/PID/status in MiB: `VmRSS` is resident memory now, `VmHWM` its peak. */
export function memoryMiB(pid: number, field: "VmRSS" | "VmHWM"): number {
  const status = Deno.readTextFileSync(`/proc/${pid}/status`);
  return Number(status.match(new RegExp(`${field}:\\s*(\\d+)`))?.[1]) / 1024;
}

/** The CPU time that a process has used so far, on Linux. */
export function cpuMs(pid: number): number {
  if (Deno.build.os !== "linux") return NaN;
  const stat = Deno.readTextFileSync(`/proc/${pid}/stat`);
  const [user, system] = stat.slice(stat.lastIndexOf(")") + 2).split(" ").slice(11);
  return TICK_MS * (Number(user) + Number(system));
}

export function largestMemoryMiB(local: LocalCluster, field: "VmRSS" | "VmHWM"): number {
  return Math.max(...local.running.map((id) => memoryMiB(local.process(id).pid, field)));
}

export function machine(): string {
  return `${cpus().length} cores of ${cpus()[0]?.model}, Deno ${Deno.version.deno}`;
}

/** Runs a benchmark's main function, and turns its failure into one line and exit code 1. */
export async function runMain(main: () => Promise<unknown>): Promise<void> {
  try {
    await main();
  } catch (error) {
    console.error(messageOf(error));
    Deno.exitCode = 1;
  }
}

/** Prints rows of figures, each rounded to three significant digits. */
export function show(rows: Record<string, Record<string, number>>): void {
  const round = (value: number) => Number(value.toPrecision(3));
  const rounded = Object.entries(rows).map(([name, row]) => [
    name,
    Object.fromEntries(Object.entries(row).map(([column, value]) => [column, round(value)])),
  ]);
  console.table(Object.fromEntries(rounded));
}
