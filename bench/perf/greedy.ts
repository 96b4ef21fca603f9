// One client sends the heaviest requests that the limits allow, while another writes.

import { MIB } from "../../core/limits.ts";
import { LocalCluster } from "../local_cluster.ts";
import { HEAVIEST, type Job } from "./hog.ts";
import { clientOf, largestMemoryMiB, median, type RunOptions, show } from "./rig.ts";

async function trial(kind: string, durationMs: number): Promise<Record<string, number>> {
  await using local = await LocalCluster.start();
  using client = clientOf(local);
  await client.put("large", new Uint8Array(MIB));
  await client.appendAll(Array(12_000).fill(new Uint8Array(20)));
  const { height: anchor, timeouts } = await local.status(0);
  const worker = new Worker(new URL("./hog.ts", import.meta.url), { type: "module" });
  let served: number | undefined;
  worker.onmessage = ({ data }) => served = data;
  worker.postMessage({ kind, cluster: local.cluster, anchor, durationMs } satisfies Job);
  const latenciesMs: number[] = [];
  while (served === undefined) {
    const startMs = performance.now();
    await client.put("honest", "1");
    latenciesMs.push(performance.now() - startMs);
  }
  worker.terminate();
  return {
    "greedy requests/s": 1000 * served / durationMs,
    "other's median ms": median(latenciesMs),
    "other's worst ms": Math.max(...latenciesMs),
    "failed views": (await local.status(0)).timeouts - timeouts,
    "peak MiB": largestMemoryMiB(local, "VmHWM"),
  };
}

export async function greedy({ durationMs }: RunOptions): Promise<void> {
  const rows: Record<string, Record<string, number>> = {};
  for (const kind of Object.keys(HEAVIEST)) rows[kind] = await trial(kind, durationMs);
  show(rows);
}
