// One round of the demo: a cluster under load loses a replica.

import { setTimeout as sleep } from "node:timers/promises";
import { type LoadProgress, type LoadResult, runLoad } from "../../bench/load.ts";
import { LocalCluster } from "../../bench/local_cluster.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import { SwleError } from "../../core/errors.ts";
import { Client } from "../../client/mod.ts";
import { formatCount } from "../common/output.ts";
import { surveyCluster } from "../status/survey.ts";
import { describeExclusion } from "../status/table.ts";

export const VICTIM = 3;
const LEADERS_SHOWN = 8;
const BAR_WIDTH = 24;
const PROBE_TIMEOUT_MS = 2000;
/** The warm-up, and the healthy stretch after it, as shares of the time under the fault. */
const WARMUP_SHARE = 0.35;
const HEALTHY_SHARE = 0.5;
const LINES_UNDER_FAULT = 6;

export interface RoundOptions {
  readonly election: string;
  readonly faultMs: number;
  readonly signal: AbortSignal;
  readonly say: (line?: string) => void;
  readonly color: boolean;
  /** The throughput that fills the bar; it grows with the highest seen. */
  readonly scale: { throughput: number };
}

export interface RoundResult {
  readonly election: string;
  readonly healthy: LoadResult;
  readonly faulty: LoadResult;
  /** The last block, which all survivors hold. */
  readonly height: number;
  readonly head: string;
}

export async function runRound(options: RoundOptions): Promise<RoundResult> {
  const { election, faultMs, signal, say } = options;
  say(`Election "${election}": starting four replica processes over TCP`);
  await using local = await LocalCluster.start({ election, signal });
  using client = new Client(local.cluster);
  const startMs = performance.now();
  const load = async (durationMs: number, warmupMs = 0) => {
    let shown = Promise.resolve();
    const result = await runLoad(client, {
      batch: local.cluster.consensus.batch,
      durationMs,
      warmupMs,
      signal,
      progressMs: faultMs / LINES_UNDER_FAULT,
      onProgress(progress) {
        const line = progressLine(local, progress, performance.now() - startMs, options);
        shown = shown.then(async () => say(await line));
      },
    });
    await shown;
    signal.throwIfAborted();
    return result;
  };

  say(`    time  operations/s  ${" ".repeat(BAR_WIDTH)}  coming leaders`);
  const healthy = await load(faultMs * HEALTHY_SHARE, faultMs * WARMUP_SHARE);
  say(`  kill -9 of replica ${VICTIM} (pid ${local.process(VICTIM).pid})`);
  // The load is under way first, so that the kill catches requests and a view in flight.
  const [faulty] = await Promise.all([load(faultMs), sleep(10).then(() => local.kill(VICTIM))]);

  const probing = { fetch: local.fetch, timeoutMs: PROBE_TIMEOUT_MS };
  const { summary } = await surveyCluster(local.cluster, probing);
  for (const exclusion of summary.excluded) {
    say(`  ${describeExclusion(exclusion, summary.view ?? 0)}`);
  }
  const failed = [healthy, faulty].find(({ errors, operations }) => errors > 0 || operations === 0);
  if (failed) {
    throw new SwleError(
      "unavailable",
      `writes failed: ${failed.lastError ?? "none was confirmed"}`,
    );
  }
  const survivors = local.ids.filter((id) => id !== VICTIM);
  const { height, head } = await local.waitForSameHead(survivors, 10_000);
  say(
    `  Replicas ${survivors.join(", ")} hold the same chain: ` +
      `${formatCount(height)} blocks, ending in ${head.slice(0, 12)}.`,
  );
  say();
  return { election, healthy, faulty, height, head };
}

async function progressLine(
  local: LocalCluster,
  { throughput }: LoadProgress,
  elapsedMs: number,
  { scale, color }: RoundOptions,
): Promise<string> {
  const paint = (code: number, text: string) => color ? `\x1b[${code}m${text}\x1b[0m` : text;
  scale.throughput = Math.max(scale.throughput, throughput);
  const bar = "█".repeat(Math.ceil(BAR_WIDTH * throughput / scale.throughput) || 0);
  const isDown = !local.running.includes(VICTIM);
  // A line without leaders is better than none, should the replica be too busy to answer.
  const report = await local.get<ElectionReport>(0, "/v1/election").catch(() => undefined);
  const leaders = (report?.upcoming ?? []).slice(0, LEADERS_SHOWN).map(({ leader, initial }) => {
    if (isDown && leader === VICTIM) return paint(31, `${leader}!`);
    return leader === initial ? `${leader} ` : paint(32, `${leader}*`);
  });
  const seconds = `${(elapsedMs / 1000).toFixed(1)} s`.padStart(8);
  const figure = formatCount(throughput).padStart(12);
  return `${seconds}  ${figure}  ${paint(36, bar.padEnd(BAR_WIDTH))}  ${leaders.join(" ")}`
    .trimEnd();
}
