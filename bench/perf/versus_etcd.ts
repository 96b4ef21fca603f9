import { DEFAULT_BATCH } from "../../core/cluster.ts";
import { DEFAULT_BATCHES_IN_FLIGHT, type LoadOptions, type LoadResult } from "../load.ts";
import { LocalCluster } from "../local_cluster.ts";
import { EtcdCluster, etcdVersion } from "./etcd.ts";
import { largestMemoryMiB, loadSwle, median, type RunOptions, show, WARMUP_MS } from "./rig.ts";

const SINGLE_WARMUP_MS = 2000;
const OVERLOAD_FACTOR = 10;

type Load = (options: LoadOptions) => Promise<LoadResult>;
type Figures = Record<"ops/s" | "peak p50 ms" | "single p50 ms", number>;

async function measure(load: Load, durationMs: number): Promise<Figures> {
  const options = { batch: DEFAULT_BATCH, durationMs };
  const peak = await load({ ...options, warmupMs: WARMUP_MS });
  const single = await load({ ...options, inflight: 1, warmupMs: SINGLE_WARMUP_MS });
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
  const results: { swle: Figures; etcd: Figures; overload: number; memory: number }[] = [];
  for (let run = 1; run <= runs; run++) {
    const ours = await (async () => {
      await using local = await LocalCluster.start({ blockBatches });
      const swle = await measure((options) => loadSwle(local, options), durationMs);
      const memory = largestMemoryMiB(local, "VmHWM");
      const inflight = OVERLOAD_FACTOR * DEFAULT_BATCHES_IN_FLIGHT * DEFAULT_BATCH;
      const flooded = await loadSwle(local, { inflight, durationMs, warmupMs: SINGLE_WARMUP_MS });
      return { swle, memory, overload: flooded.throughput / swle["ops/s"] };
    })();
    await using cluster = await EtcdCluster.start(DEFAULT_BATCH);
    const etcd = await measure((options) => cluster.load(options), durationMs);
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
  const overload = middle(({ overload }) => overload).toFixed(2);
  console.log(`Throughput at ${OVERLOAD_FACTOR} times the load: ${overload} of the peak`);
  console.log(`Peak memory of a replica: ${middle(({ memory }) => memory).toFixed(0)} MiB`);
}
