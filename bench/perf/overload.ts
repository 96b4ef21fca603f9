import { DEFAULT_BATCH } from "../../core/cluster.ts";
import { LocalCluster, type LocalClusterOptions } from "../local_cluster.ts";
import { largestMemoryMiB, loadSwle, show } from "./rig.ts";
import type { TurnOptions } from "./turns.ts";

/** With two blocks of operations outstanding, every block is full. */
const SATURATING_BLOCKS = 2;
const OVERLOAD_FACTOR = 10;

/** The most that a cluster can do, and how much of that it keeps under far more load. */
export async function overload(
  settings: LocalClusterOptions,
  { warmupMs, durationMs }: Omit<TurnOptions, "clients">,
): Promise<void> {
  await using local = await LocalCluster.start(settings);
  const rateAt = async (blocks: number) => {
    const inflight = blocks * local.cluster.consensus.blockBatches * DEFAULT_BATCH;
    return (await loadSwle(local, { inflight, durationMs, warmupMs })).throughput;
  };
  const saturated = await rateAt(SATURATING_BLOCKS);
  const flooded = await rateAt(OVERLOAD_FACTOR * SATURATING_BLOCKS);
  show({
    "swle": {
      "saturated ops/s": saturated,
      [`share kept at ${OVERLOAD_FACTOR}x`]: flooded / saturated,
      "peak MiB": largestMemoryMiB(local, "VmHWM"),
    },
  });
}
