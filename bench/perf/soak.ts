import { join } from "node:path";
import { MIB } from "../../core/limits.ts";
import { LocalCluster } from "../local_cluster.ts";
import { largestMemoryMiB, loadSwle, show } from "./rig.ts";

const STEP_WRITES = 1_000_000;

function folderMiB(dir: string): number {
  const sizes = [...Deno.readDirSync(dir)].map(({ name }) => Deno.statSync(join(dir, name)).size);
  return sizes.reduce((sum, size) => sum + size, 0) / MIB;
}

/** Writes over a fixed set of keys, and shows a replica's memory and disk after each million. */
export async function soak(millions: number): Promise<void> {
  await using local = await LocalCluster.start();
  const rows: Record<string, Record<string, number>> = {};
  for (let step = 1; step <= millions; step++) {
    const { throughput, errors } = await loadSwle(local, { operations: STEP_WRITES });
    rows[`${step} million`] = {
      "ops/s": throughput,
      errors,
      "memory MiB": largestMemoryMiB(local, "VmRSS"),
      "peak MiB": largestMemoryMiB(local, "VmHWM"),
      "disk MiB": Math.max(...local.ids.map((id) => folderMiB(local.folder(id)))),
    };
    console.error(`${step} million writes`);
  }
  show(rows);
  const killedAt = performance.now();
  await local.restart(0);
  console.log(`From kill -9 to ready: ${((performance.now() - killedAt) / 1000).toFixed(1)} s`);
}
