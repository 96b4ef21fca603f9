import { LocalCluster, type LocalClusterOptions } from "../local_cluster.ts";
import { loadSwle, median, type RunOptions, show } from "./rig.ts";

/** The machine's speed drifts within seconds, so the clusters take many short turns. */
const TURN_MS = 500;
/** All are equally cold, so this can be short. */
const WARMUP_MS = 5000;

type Variants = Readonly<Record<string, LocalClusterOptions>>;

async function takeTurns(clusters: readonly LocalCluster[], durationMs: number): Promise<number[]> {
  const sides = clusters.map((local) => ({ local, operations: 0, ms: 0 }));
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

async function throughputs(variants: Variants, durationMs: number): Promise<number[]> {
  await using stack = new AsyncDisposableStack();
  // All start together and warm up in turns, since one that started earlier would be warmer.
  const clusters: LocalCluster[] = [];
  for (const options of Object.values(variants)) {
    clusters.push(stack.use(await LocalCluster.create(options)));
  }
  await Promise.all(clusters.map((local) => local.restart(...local.ids)));
  await takeTurns(clusters, WARMUP_MS);
  const rates = await takeTurns(clusters, durationMs);
  const timeouts = await Promise.all(clusters.map(async (it) => (await it.status(0)).timeouts));
  console.error(
    `operations a second: ${rates.map(Math.round).join(", ")}; timeouts: ${timeouts.join(", ")}`,
  );
  return rates;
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
