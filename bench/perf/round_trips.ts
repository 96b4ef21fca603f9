// How many round trips between replicas a lone call waits for.

import { PROTOCOLS } from "../../core/cluster.ts";
import { Relays } from "../chaos/relays.ts";
import { LocalCluster } from "../local_cluster.ts";
import { show } from "./rig.ts";
import { swleSystem } from "./swle.ts";
import { takeTurn, type TurnOptions } from "./turns.ts";
import { WORKLOADS } from "./workloads.ts";

const ONE_WAY_MS = 20;
/** The delay drowns the noise, so a fraction of the usual time serves. */
const TIME_SHARE = 1 / 4;

export async function roundTrips({ warmupMs, durationMs, clients }: TurnOptions): Promise<void> {
  const rows: Record<string, Record<string, number>> = {};
  for (const protocol of PROTOCOLS) {
    await using local = await LocalCluster.create({ protocol });
    using relays = new Relays(local);
    await local.restart(...local.ids);
    const system = swleSystem(local);
    for (const workload of [WORKLOADS.put, WORKLOADS.get]) {
      relays.delay(0);
      using driver = await system.driver(workload, clients);
      const medianMs = async (ms: number) =>
        (await takeTurn(system, driver, TIME_SHARE * ms)).medianMs;
      await medianMs(warmupMs);
      const nearMs = await medianMs(durationMs / 2);
      relays.delay(ONE_WAY_MS);
      const farMs = await medianMs(durationMs);
      rows[`${workload.title}, ${protocol}`] = {
        "median ms": farMs,
        "round trips": farMs / (2 * ONE_WAY_MS),
        "ms with no delay": nearMs,
      };
    }
  }
  console.log(`Relays add ${ONE_WAY_MS} ms each way between replicas. The caller is beside one.`);
  show(rows);
}
