import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "../../client/mod.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import type { Charter } from "../../core/epochs/charter.ts";
import { type Probe, probe, type ProbeOptions } from "./probe.ts";
import { type StatusSummary, summarize } from "./summary.ts";

const MAX_ROUNDS = 4;
const POLL_MS = 100;

type SurveyOptions = Omit<ProbeOptions, "charter">;

export interface Survey {
  readonly charter: Charter;
  readonly probes: readonly Probe[];
  readonly summary: StatusSummary;
}

/**
 * Asks all replicas at once. Under load a view lasts milliseconds, so their windows of leaders may
 * not overlap; those that answered are then asked again, over connections that are open by now.
 */
export async function surveyCluster(
  cluster: Cluster,
  options: SurveyOptions,
): Promise<Survey> {
  const { charter } = committeeOf(cluster);
  let probes: Probe[] = [];
  for (let round = 1;; round++) {
    probes = await Promise.all(cluster.replicas.map(async (member, seat) => {
      const last = probes[seat];
      return last?.reachable === false ? last : await probe(member, { ...options, charter });
    }));
    const summary = summarize(probes);
    if (summary.leader !== null || summary.view === null || round === MAX_ROUNDS) {
      return { charter, probes, summary };
    }
  }
}

/** Surveys the latest epoch that `client` can verify. It asks for one only if there is a sign of it. */
async function surveyLatest(client: Client<Cluster>, options: SurveyOptions): Promise<Survey> {
  const survey = await surveyCluster(client.cluster, options);
  const { epoch } = survey.charter;
  if (survey.probes.every((probe) => probe.reachable && probe.epoch <= epoch)) return survey;
  // The probes say why it failed, for each replica.
  await client.refresh({ signal: AbortSignal.timeout(options.timeoutMs) }).catch(() => {});
  return client.cluster.epoch > epoch ? await surveyLatest(client, options) : survey;
}

/** The first survey with nothing to wait for, or else the one that ends after `waitMs`. */
export async function surveyUntilReady(
  client: Client<Cluster>,
  options: SurveyOptions,
  waitMs: number,
): Promise<Survey> {
  for (const deadlineMs = performance.now() + waitMs;; await sleep(POLL_MS)) {
    const survey = await surveyLatest(client, options);
    if (!whyNotReady(survey.probes) || performance.now() >= deadlineMs) return survey;
  }
}

/** `undefined` if every replica is ready, and has found all the others so. */
export function whyNotReady(probes: readonly Probe[]): string | undefined {
  const late = probes.find((probe) => !probe.reachable || !probe.ready);
  if (late) return `replica ${late.id} is not ready (${late.problem})`;
  const members = new Set(probes.map(({ id }) => id));
  for (const { id, peers, excluded } of probes.filter((probe) => probe.reachable)) {
    const missing = peers.find(({ id, state }) => state !== "up" && members.has(id))?.id ??
      excluded.find(({ reason }) => reason === "absent")?.replica;
    if (missing !== undefined) return `replica ${id} is not in touch with replica ${missing}`;
  }
  return undefined;
}
