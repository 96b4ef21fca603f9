import { LocalCluster, type LocalClusterOptions } from "../local_cluster.ts";
import { loadSwle, median, type RunOptions, show } from "./rig.ts";

/** The machine's speed drifts within seconds, so the clusters take many short turns. */
const TURN_MS = 500;
/** All are equally cold, so this can be short. */
const WARMUP_MS_PER_REPLICA = 1500;

type Variants = Readonly<Record<string, LocalClusterOptions>>;

async function throughputs(variants: Variants, durationMs: number): Promise<number[]> {
  await using stack = new AsyncDisposableStack();
  const sides = [];
  for (const options of Object.values(variants)) {
    const local = stack.use(await LocalCluster.start(options));
    await loadSwle(local, { durationMs: WARMUP_MS_PER_REPLICA * local.ids.length });
    sides.push({ local, operations: 0, ms: 0 });
  }
  for (let turn = 0; turn < durationMs / TURN_MS; turn++) {
    for (const side of turn % 2 === 0 ? sides : sides.toReversed()) {
      const result = await loadSwle(side.local, { durationMs: TURN_MS });
      if (result.errors > 0) throw new Error(`operations failed: ${result.lastError}`);
      side.operations += result.operations;
      side.ms += result.durationMs;
    }
  }
  return sides.map(({ operations, ms }) => 1000 * operations / ms);
}

/** Runs a cluster of each variant side by side, and prints their throughputs over the first one's. */
export async function compareClusters(options: RunOptions, variants: Variants): Promise<void> {
  const runs: number[][] = [];
  while (runs.length < options.runs) runs.push(await throughputs(variants, options.durationMs));
  show(Object.fromEntries(
    Object.keys(variants).map((name, i) => {
      const ratios = runs.map((run) => run[i]! / run[0]!);
      const range = { least: Math.min(...ratios), most: Math.max(...ratios) };
      return [name, {
        "ops/s": median(runs.map((run) => run[i]!)),
        ratio: median(ratios),
        ...range,
      }];
    }),
  ));
}
