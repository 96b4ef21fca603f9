// Two systems side by side. The machine's speed drifts within seconds, so they take short turns.

import { cpuUsage } from "node:process";
import type { LoadResult } from "../load.ts";
import { cpuMs, median, show } from "./rig.ts";
import type { Clients, Driver, System, Workload } from "./workloads.ts";

const TURN_MS = 1000;

export interface TurnOptions {
  /** For each workload and each system, as is the next. */
  readonly warmupMs: number;
  readonly durationMs: number;
  readonly clients: Clients;
}

export interface Turn extends Pick<LoadResult, "operations" | "durationMs"> {
  readonly medianMs: number;
  readonly clientCpuMs: number;
  readonly serverCpuMs: number;
}

/** The turns of two systems at one workload. Those of equal index were taken back to back. */
export interface Match {
  readonly workload: Workload;
  readonly turns: readonly [Turn[], Turn[]];
}

/** Runs the driver once, and fails if any operation does. */
export async function takeTurn(system: System, driver: Driver, ms: number): Promise<Turn> {
  const serversMs = () => system.pids.reduce((sum, pid) => sum + cpuMs(pid), 0);
  const [serversBeforeMs, clientBefore] = [serversMs(), cpuUsage()];
  const { operations, durationMs, latencyMs, errors, lastError } = await driver.run(ms);
  if (errors > 0) throw new Error(`${errors} operations failed: ${lastError}`);
  const { user, system: kernel } = cpuUsage(clientBefore);
  const cpu = { clientCpuMs: (user + kernel) / 1000, serverCpuMs: serversMs() - serversBeforeMs };
  return { operations, durationMs, medianMs: latencyMs.p50, ...cpu };
}

/** Warms both systems up with every workload, and then measures each. */
export async function playMatches(
  systems: readonly [System, System],
  workloads: readonly Workload[],
  { warmupMs, durationMs, clients }: TurnOptions,
): Promise<Match[]> {
  const play = async (workload: Workload, totalMs: number): Promise<Match> => {
    using first = await systems[0].driver(workload, clients);
    using second = await systems[1].driver(workload, clients);
    const turns: [Turn[], Turn[]] = [[], []];
    for (let round = 0; round < totalMs / TURN_MS; round++) {
      for (const side of round % 2 === 0 ? [0, 1] as const : [1, 0] as const) {
        turns[side].push(await takeTurn(systems[side], side === 0 ? first : second, TURN_MS));
      }
    }
    return { workload, turns };
  };
  for (const workload of workloads) await play(workload, warmupMs);
  const matches: Match[] = [];
  for (const workload of workloads) {
    console.error(`measuring ${workload.title}`);
    matches.push(await play(workload, durationMs));
  }
  return matches;
}

function total(turns: readonly Turn[], field: keyof Turn): number {
  return turns.reduce((sum, turn) => sum + turn[field], 0);
}

/** A lone caller is judged by its median latency, and all else by throughput. */
export function scoreOf({ workload, turns: [ours, theirs] }: Match) {
  const isLone = workload.kind !== "batch" && workload.callers === 1;
  const figure = (turns: readonly Turn[]) =>
    isLone
      ? median(turns.map(({ medianMs }) => medianMs))
      : 1000 * total(turns, "operations") / total(turns, "durationMs");
  const ratios = ours.map((turn, i) => figure([turn]) / figure([theirs[i]!]));
  return {
    unit: isLone ? "median ms" : "ops/s",
    figures: [figure(ours), figure(theirs)] as const,
    ratio: figure(ours) / figure(theirs),
    least: Math.min(...ratios),
    most: Math.max(...ratios),
  };
}

export function showMatches([ours, theirs]: readonly [string, string], matches: Match[]): void {
  console.log(`The ratio is ${ours} / ${theirs}; least and most are of single pairs of turns.`);
  show(Object.fromEntries(matches.map((match) => {
    const { unit, figures, ...ratios } = scoreOf(match);
    return [`${match.workload.title}, ${unit}`, {
      [ours]: figures[0],
      [theirs]: figures[1],
      ...ratios,
    }];
  })));
  console.log("CPU time for each operation, in µs:");
  const each = (turns: Turn[], field: keyof Turn) =>
    1000 * total(turns, field) / total(turns, "operations");
  show(Object.fromEntries(matches.map(({ workload, turns }) => [workload.title, {
    [`${ours} servers`]: each(turns[0], "serverCpuMs"),
    [`${theirs} servers`]: each(turns[1], "serverCpuMs"),
    [`${ours} client`]: each(turns[0], "clientCpuMs"),
    [`${theirs} client`]: each(turns[1], "clientCpuMs"),
  }])));
}
