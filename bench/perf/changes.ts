// Every member is replaced under load, and the cluster grows and shrinks.

import { setTimeout as sleep } from "node:timers/promises";
import type { ProtocolName } from "../../core/cluster.ts";
import { LocalCluster } from "../local_cluster.ts";
import { applyChange, approvedChange } from "../operator.ts";
import { clientOf, show } from "./rig.ts";
import { Tally } from "./tally.ts";

const MAX_PAUSE_TIMEOUTS = 2;
const STEP_PATIENCE_MS = 90_000;

interface Step {
  readonly add: number;
  readonly remove: readonly number[];
  /** Whether those that leave are killed first. */
  readonly dead?: true;
}

const STEPS: Record<string, Step> = {
  "replace 0": { add: 1, remove: [0] },
  "replace 1 while it is dead": { add: 1, remove: [1], dead: true },
  "replace 2": { add: 1, remove: [2] },
  "replace 3": { add: 1, remove: [3] },
  "grow to seven": { add: 3, remove: [] },
  "shrink to four": { add: 0, remove: [4, 5, 6] },
};

/** The load runs undisturbed for `restMs` around each change. Throws if a promise is broken. */
export async function changes(protocol: ProtocolName, restMs: number): Promise<void> {
  await using local = await LocalCluster.start({ protocol });
  using client = clientOf(local);
  const { timeoutMs } = local.cluster.consensus;
  await using tally = new Tally(client);
  const rows: Record<string, Record<string, number>> = {};
  await sleep(restMs);
  let longestPauseMs = tally.lap().longestPauseMs;
  for (const [name, step] of Object.entries(STEPS)) {
    console.error(name);
    const applyMs = await take(local, step, restMs);
    await sleep(restMs);
    const lap = tally.lap();
    longestPauseMs = Math.max(longestPauseMs, lap.longestPauseMs);
    rows[name] = {
      "to apply ms": applyMs,
      "calls": lap.calls,
      "longest pause ms": lap.longestPauseMs,
      "slowest call ms": lap.slowestCallMs,
    };
  }
  show(rows);
  const { calls, failures, doubled, lost } = await tally.finish();
  const pauseTimeouts = longestPauseMs / timeoutMs;
  console.log(
    `${calls} calls: ${failures.length} failed, ${doubled} ran twice, ${lost} were lost.\n` +
      `The longest pause was ${pauseTimeouts.toFixed(2)} timeouts of ${timeoutMs} ms.`,
  );
  if (failures.length > 0) throw new Error(`FAILED: a call ended with: ${failures[0]}`);
  if (doubled + lost > 0) throw new Error("FAILED: not every call ran exactly once");
  if (pauseTimeouts > MAX_PAUSE_TIMEOUTS) {
    throw new Error(`FAILED: a pause exceeded ${MAX_PAUSE_TIMEOUTS} timeouts`);
  }
}

/** Returns how long the change took to apply, with its newcomers' catching up. */
async function take(local: LocalCluster, { add, remove, dead }: Step, restMs: number) {
  if (dead) await local.kill(...remove).then(() => sleep(restMs));
  const newcomers = await local.enlist(add);
  for (const id of newcomers) local.spawn(id);
  await local.waitUntilListening(newcomers);
  const bytes = await approvedChange(local, { add: newcomers, remove });
  const startMs = performance.now();
  await applyChange(local, bytes, AbortSignal.timeout(STEP_PATIENCE_MS));
  const applyMs = performance.now() - startMs;
  if (!dead) await local.waitUntilRetired(remove, STEP_PATIENCE_MS);
  await local.waitUntilReady(local.ids, STEP_PATIENCE_MS);
  return applyMs;
}
