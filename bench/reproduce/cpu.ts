// `deno task cpu [N...]`: what a view costs a replica in CPU time, on the real code.

import { cpuUsage } from "node:process";
import { DEFAULT_BATCH } from "../../core/cluster.ts";
import { MAX_REPLICAS, MIN_REPLICAS } from "../../core/limits.ts";
import { Clients } from "../../sim/load/clients.ts";
import { DEFAULT_BATCHES_IN_FLIGHT, DEFAULT_OPERATION_BYTES } from "../../sim/simulate.ts";
import { World } from "../../sim/world.ts";

export const CPU_SIZES: readonly number[] = [4, 16, 64, 100];
/** The first is the baseline. */
export const CPU_POLICIES: readonly string[] = ["round-robin", "swle-paper", "swle"];
/** A view costs about n² steps. A slice has the views that make this many, or one. */
const SLICE_STEPS = 500;

export interface CpuCost {
  readonly policy: string;
  /** The median of process CPU time for one view at one replica. */
  readonly microseconds: number;
  /** The median, and the quartiles, of its ratio to the baseline's cost in the same round. */
  readonly ratio: number;
  readonly ratioQuartiles: readonly [number, number];
}

function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))]!;
}

/**
 * Runs one cluster for each policy in this process, with Ed25519 signatures and full batches, and
 * times slices of views. The policies take turns, so that noise from the machine falls on all alike.
 * Sockets, TLS and SQLite are not included.
 */
export function measureCpu(
  replicas: number,
  { policies = CPU_POLICIES, rounds = replicas > 16 ? 9 : 41 } = {},
): CpuCost[] {
  const views = Math.ceil(SLICE_STEPS / replicas ** 2);
  const load = {
    inflight: DEFAULT_BATCHES_IN_FLIGHT,
    operations: DEFAULT_BATCH,
    operationBytes: DEFAULT_OPERATION_BYTES,
  };
  const clusters = policies.map((election) => {
    const world = new World({ replicas, election, signatures: "ed25519", keepsEvents: false });
    new Clients(world.start(), load).start();
    return { world, costs: [] as number[] };
  });
  const warmupRounds = Math.ceil(rounds / 8);
  for (let round = -warmupRounds; round < rounds; round++) {
    for (const { world, costs } of round % 2 === 0 ? clusters : clusters.toReversed()) {
      const endView = Math.max(1, world.view) + views;
      const before = cpuUsage();
      if (!world.runUntil(() => world.view >= endView)) throw new Error("the cluster stalled");
      const { user, system } = cpuUsage(before);
      if (round >= 0) costs.push((user + system) / views / replicas);
    }
  }
  return clusters.map(({ costs }, index) => {
    const ratios = costs.map((cost, round) => cost / clusters[0]!.costs[round]!);
    return {
      policy: policies[index]!,
      microseconds: quantile(costs, 0.5),
      ratio: quantile(ratios, 0.5),
      ratioQuartiles: [quantile(ratios, 0.25), quantile(ratios, 0.75)],
    };
  });
}

export function describeCost({ microseconds, ratio, ratioQuartiles }: CpuCost): string {
  const cost = `${Math.round(microseconds).toLocaleString("en-US")} µs`;
  const [low, high] = ratioQuartiles.map((quartile) => quartile.toFixed(2));
  return ratio === 1 && low === high ? cost : `${cost}, ${ratio.toFixed(3)}× (${low} to ${high})`;
}

if (import.meta.main) {
  const sizes = Deno.args.length > 0 ? Deno.args.map(Number) : CPU_SIZES;
  if (!sizes.every((n) => Number.isInteger(n) && n >= MIN_REPLICAS && n <= MAX_REPLICAS)) {
    console.error(`Usage: deno task cpu [N...], each N from ${MIN_REPLICAS} to ${MAX_REPLICAS}`);
    Deno.exit(2);
  }
  console.log("CPU time for a view at one replica; ratio to round-robin (quartiles)");
  for (const replicas of sizes) {
    for (const cost of measureCpu(replicas)) {
      console.log(`n = ${`${replicas}`.padEnd(4)}${cost.policy.padEnd(13)}${describeCost(cost)}`);
    }
  }
}
