import { setTimeout as sleep } from "node:timers/promises";
import { DEFAULT_BATCH, type ProtocolName } from "../../core/cluster.ts";
import type { Client } from "../../client/mod.ts";
import { runLoad } from "../load.ts";
import { LocalCluster } from "../local_cluster.ts";
import { clientOf, show } from "./rig.ts";
import { swleSystem } from "./swle.ts";
import { playMatches, showMatches, type TurnOptions } from "./turns.ts";
import { WORKLOADS } from "./workloads.ts";

export const FAILOVER_ROWS = ["dead", "kill", "freeze"] as const;

/** A frozen leader costs whole timeouts at first, so its cost needs longer to even out. */
const FROZEN_TIME_FACTOR = 4;
const DEAD_REPLICA = 3;

export async function failover(
  rows: readonly typeof FAILOVER_ROWS[number][],
  protocol: ProtocolName,
  options: TurnOptions,
): Promise<void> {
  if (rows.includes("dead")) await withOneDead(options);
  const trials: Record<string, Record<string, number>> = {};
  for (const victim of rows.includes("kill") ? [0, 1, 2, 3] : []) {
    const strike = (local: LocalCluster) => local.kill(victim);
    trials[`kill -9 of ${victim}`] = await trial(protocol, options, strike, options.durationMs);
  }
  if (rows.includes("freeze")) {
    const afterMs = FROZEN_TIME_FACTOR * options.durationMs;
    trials["SIGSTOP of 1"] = await trial(protocol, options, (local) => local.freeze(1), afterMs);
  }
  if (Object.keys(trials).length === 0) return;
  console.log(`Faults under swle load, each in a new cluster of the ${protocol} protocol:`);
  show(trials);
}

async function withOneDead(options: TurnOptions): Promise<void> {
  await using fast = await LocalCluster.start({ protocol: "fast" });
  await using basic = await LocalCluster.start({ protocol: "basic" });
  await Promise.all([fast.kill(DEAD_REPLICA), basic.kill(DEAD_REPLICA)]);
  const workloads = [WORKLOADS.put, WORKLOADS.puts, WORKLOADS.load];
  const matches = await playMatches([swleSystem(fast), swleSystem(basic)], workloads, options);
  console.log("With one replica of four dead:");
  showMatches(["fast", "basic"], matches);
}

async function trial(
  protocol: ProtocolName,
  { warmupMs, durationMs: healthyMs }: TurnOptions,
  strike: (local: LocalCluster) => unknown,
  afterMs: number,
): Promise<Record<string, number>> {
  await using local = await LocalCluster.start({ protocol });
  using client = clientOf(local);
  const answers: { sentAt: number; doneAt: number }[] = [];
  const execute: Client["execute"] = async (operations, options) => {
    const sentAt = performance.now();
    const results = await client.execute(operations, options);
    answers.push({ sentAt, doneAt: performance.now() });
    return results;
  };
  const durationMs = warmupMs + healthyMs + afterMs;
  const load = runLoad({ execute }, { batch: DEFAULT_BATCH, durationMs });
  await sleep(warmupMs + healthyMs);
  const struckAt = performance.now();
  await strike(local);
  const { errors } = await load;

  const rate = (from: number, ms: number) =>
    1000 * DEFAULT_BATCH * answers.filter(({ doneAt }) =>
      doneAt >= from && doneAt < from + ms
    ).length / ms;
  const healthy = rate(struckAt - healthyMs, healthyMs);
  const times = [struckAt, ...answers.map(({ doneAt }) => doneAt).filter((at) => at > struckAt)];
  // Answers that were already on their way prove nothing, so it takes a request sent afterwards.
  const next = answers.find(({ sentAt }) => sentAt > struckAt);
  return {
    "next commit ms": (next?.doneAt ?? Infinity) - struckAt,
    "longest pause ms": times.reduce((most, at, i) => Math.max(most, at - (times[i - 1] ?? at)), 0),
    "healthy ops/s": healthy,
    "share kept": rate(struckAt, afterMs) / healthy,
    errors,
  };
}
