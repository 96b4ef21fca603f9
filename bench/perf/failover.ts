import { setTimeout as sleep } from "node:timers/promises";
import { DEFAULT_BATCH } from "../../core/cluster.ts";
import type { Client } from "../../client/mod.ts";
import { runLoad } from "../load.ts";
import { LocalCluster } from "../local_cluster.ts";
import { clientOf, show } from "./rig.ts";

const WARMUP_MS = 8000;
const HEALTHY_MS = 10_000;
const FAULTS = {
  "kill -9": { afterMs: 20_000, strike: (local: LocalCluster, id: number) => local.kill(id) },
  "SIGSTOP": { afterMs: 60_000, strike: (local: LocalCluster, id: number) => local.freeze(id) },
} as const;

async function trial(fault: keyof typeof FAULTS, victim: number): Promise<Record<string, number>> {
  const { afterMs, strike } = FAULTS[fault];
  await using local = await LocalCluster.start();
  using client = clientOf(local);
  const answers: { sentAt: number; doneAt: number }[] = [];
  const execute: Client["execute"] = async (operations, options) => {
    const sentAt = performance.now();
    const results = await client.execute(operations, options);
    answers.push({ sentAt, doneAt: performance.now() });
    return results;
  };
  const durationMs = WARMUP_MS + HEALTHY_MS + afterMs;
  const load = runLoad({ execute }, { batch: DEFAULT_BATCH, durationMs });
  await sleep(WARMUP_MS + HEALTHY_MS);
  const struckAt = performance.now();
  await strike(local, victim);
  const { errors } = await load;

  const rate = (from: number, ms: number) =>
    1000 * DEFAULT_BATCH * answers.filter(({ doneAt }) =>
      doneAt >= from && doneAt < from + ms
    ).length / ms;
  const healthy = rate(struckAt - HEALTHY_MS, HEALTHY_MS);
  const times = [struckAt, ...answers.map(({ doneAt }) => doneAt).filter((at) => at > struckAt)];
  return {
    // Answers that were already on their way prove nothing, so it takes a request sent afterwards.
    "next commit ms": answers.find(({ sentAt }) => sentAt > struckAt)!.doneAt - struckAt,
    "longest pause ms": times.reduce((most, at, i) => Math.max(most, at - (times[i - 1] ?? at)), 0),
    "healthy ops/s": healthy,
    "share kept": rate(struckAt, afterMs) / healthy,
    errors,
  };
}

/** Kills each replica in turn under load, then freezes one, each time in a new cluster. */
export async function failover(): Promise<void> {
  const rows: Record<string, Record<string, number>> = {};
  for (const victim of [0, 1, 2, 3]) rows[`kill -9 of ${victim}`] = await trial("kill -9", victim);
  rows["SIGSTOP of 1"] = await trial("SIGSTOP", 1);
  show(rows);
}
