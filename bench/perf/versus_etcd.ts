import { DEFAULT_BATCH } from "../../core/cluster.ts";
import type { LoadOptions, LoadResult } from "../load.ts";
import { LocalCluster } from "../local_cluster.ts";
import { EtcdCluster, etcdVersion } from "./etcd.ts";
import { largestMemoryMiB, loadSwle, median, type RunOptions, show, WARMUP_MS } from "./rig.ts";

const SHORT_WARMUP_MS = 3000;
/** With two blocks of operations outstanding, every block is full. */
const SATURATING_BLOCKS = 2;
const OVERLOAD_FACTOR = 10;

type Load = (options: LoadOptions) => Promise<LoadResult>;
type Figures = Record<"ops/s" | "peak p50 ms" | "single p50 ms", number>;

async function measure(load: Load, durationMs: number, warmupMs: number): Promise<Figures> {
  const options = { batch: DEFAULT_BATCH, durationMs };
  const peak = await load({ ...options, warmupMs });
  const single = await load({ ...options, inflight: 1, warmupMs: SHORT_WARMUP_MS });
  const failed = [peak, single].find(({ errors }) => errors > 0);
  if (failed) throw new Error(`${failed.errors} operations failed: ${failed.lastError}`);
  return {
    "ops/s": peak.throughput,
    "peak p50 ms": peak.latencyMs.p50,
    "single p50 ms": single.latencyMs.p50,
  };
}

function combine(pick: (column: keyof Figures) => number): Figures {
  return {
    "ops/s": pick("ops/s"),
    "peak p50 ms": pick("peak p50 ms"),
    "single p50 ms": pick("single p50 ms"),
  };
}

/** Runs swle and etcd in turn, each from empty folders, and prints the ratios within each run. */
export async function versusEtcd(
  { runs, durationMs }: RunOptions,
  blockBatches: number,
): Promise<void> {
  console.log(
    `4 replicas of swle with up to ${blockBatches} batches a block, 3 members of etcd ${await etcdVersion()}`,
  );
  const results: {
    swle: Figures;
    etcd: Figures;
    saturated: number;
    flooded: number;
    memory: number;
  }[] = [];
  for (let run = 1; run <= runs; run++) {
    const ours = await (async () => {
      await using local = await LocalCluster.start({ blockBatches });
      const swle = await measure((options) => loadSwle(local, options), durationMs, WARMUP_MS);
      const rateAt = async (blocks: number) => {
        const inflight = blocks * blockBatches * DEFAULT_BATCH;
        return (await loadSwle(local, { inflight, durationMs, warmupMs: SHORT_WARMUP_MS }))
          .throughput;
      };
      const saturated = await rateAt(SATURATING_BLOCKS);
      const flooded = await rateAt(OVERLOAD_FACTOR * SATURATING_BLOCKS);
      return { swle, saturated, flooded, memory: largestMemoryMiB(local, "VmHWM") };
    })();
    await using cluster = await EtcdCluster.start(DEFAULT_BATCH);
    // etcd has no JIT compiler, and only slows as its revisions pile up.
    const etcd = await measure((options) => cluster.load(options), durationMs, SHORT_WARMUP_MS);
    results.push({ ...ours, etcd });
    show({ [`run ${run}: swle`]: ours.swle, [`run ${run}: etcd`]: etcd });
  }
  const middle = (pick: (result: typeof results[number]) => number) => median(results.map(pick));
  console.log(`Median of ${runs} runs:`);
  show({
    "swle": combine((column) => middle(({ swle }) => swle[column])),
    "etcd": combine((column) => middle(({ etcd }) => etcd[column])),
    "swle / etcd": combine((column) => middle(({ swle, etcd }) => swle[column] / etcd[column])),
  });
  show({
    "swle at higher loads": {
      "saturated ops/s": middle(({ saturated }) => saturated),
      "over etcd": middle(({ saturated, etcd }) => saturated / etcd["ops/s"]),
      [`share kept at ${OVERLOAD_FACTOR}x`]: middle(({ saturated, flooded }) =>
        flooded / saturated
      ),
      "peak MiB": middle(({ memory }) => memory),
    },
  });
}
