import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../../core/cluster.ts";
import { type Probe, probe, type ProbeOptions } from "./probe.ts";
import { type StatusSummary, summarize } from "./summary.ts";

const MAX_ROUNDS = 4;
const POLL_MS = 100;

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

/** The first survey with nothing to wait for, or else the one that ends after `waitMs`. */
export async function surveyUntilReady(
  cluster: Cluster,
  options: Omit<ProbeOptions, "size">,
  waitMs: number,
): Promise<Survey> {
  for (const deadlineMs = performance.now() + waitMs;; await sleep(POLL_MS)) {
    const survey = await surveyCluster(cluster, options);
    if (!whyNotReady(survey.probes) || performance.now() >= deadlineMs) return survey;
  }
}

/** `undefined` if every replica is ready, and has found all the others so. */
export function whyNotReady(probes: readonly Probe[]): string | undefined {
  const late = probes.find((probe) => !probe.reachable || !probe.ready);
  if (late) return `replica ${late.id} is not ready (${late.problem})`;
  for (const { id, peers, excluded } of probes.filter((probe) => probe.reachable)) {
    const missing = peers.find(({ state }) => state !== "up")?.id ??
      excluded.find(({ reason }) => reason === "absent")?.replica;
    if (missing !== undefined) return `replica ${id} is not in touch with replica ${missing}`;
  }
  return undefined;
}
