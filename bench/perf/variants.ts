import { LocalCluster, type LocalClusterOptions } from "../local_cluster.ts";
import { loadSwle, median, type RunOptions, show, WARMUP_MS } from "./rig.ts";

/** The machine's speed drifts within seconds, so the two clusters take many short turns. */
const TURN_MS = 1000;

/** Prints the throughput of a cluster made with `variant` over that of one made with `baseline`. */
export async function compareClusters(
  { runs, durationMs }: RunOptions,
  variant: LocalClusterOptions,
  baseline: LocalClusterOptions,
): Promise<void> {
  const rows: Record<string, Record<string, number>> = {};
  for (let run = 1; run <= runs; run++) {
    await using first = await LocalCluster.start(variant);
    await using second = await LocalCluster.start(baseline);
    const sides = [first, second].map((local) => ({ local, operations: 0, ms: 0 }));
    for (const { local } of sides) {
      await loadSwle(local, { durationMs: WARMUP_MS * local.ids.length / 4 });
    }
    for (let turn = 0; turn < durationMs / TURN_MS; turn++) {
      for (const side of turn % 2 === 0 ? sides : sides.toReversed()) {
        const result = await loadSwle(side.local, { durationMs: TURN_MS });
        side.operations += result.operations;
        side.ms += result.durationMs;
      }
    }
    const [a, b] = sides.map(({ operations, ms }) => 1000 * operations / ms) as [number, number];
    rows[`run ${run}`] = { [label(variant)]: a, [label(baseline)]: b, ratio: a / b };
  }
  show({ ...rows, median: { ratio: median(Object.values(rows).map(({ ratio }) => ratio!)) } });
}

function label({ election, transport }: LocalClusterOptions): string {
  return `${election ?? transport} ops/s`;
}
