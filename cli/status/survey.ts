import type { Cluster } from "../../core/cluster.ts";
import { type Probe, probe, type ProbeOptions } from "./probe.ts";
import { type StatusSummary, summarize } from "./summary.ts";

const MAX_ROUNDS = 4;

export interface Survey {
  readonly probes: readonly Probe[];
  readonly summary: StatusSummary;
}

/**
 * Asks all replicas at once. Under load a view lasts milliseconds, so their windows of leaders may
 * not overlap; those that answered are then asked again, over connections that are open by now.
 */
export async function surveyCluster(
  { replicas }: Cluster,
  options: Omit<ProbeOptions, "size">,
): Promise<Survey> {
  let probes: Probe[] = [];
  for (let round = 1;; round++) {
    probes = await Promise.all(replicas.map(async (member) => {
      const last = probes[member.id];
      return last?.reachable === false
        ? last
        : await probe(member, { ...options, size: replicas.length });
    }));
    const summary = summarize(probes);
    if (summary.leader !== null || summary.view === null || round === MAX_ROUNDS) {
      return { probes, summary };
    }
  }
}
