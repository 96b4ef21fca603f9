// What a test cluster waits for, so that a test need not.

import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../../../core/cluster.ts";
import { demand, SwleError } from "../../../core/errors.ts";
import { CheckedAdapter, isSame } from "./checked_adapter.ts";
import type { Run } from "./test_node.ts";

const CONVERGE_TIMEOUT_MS = 30_000;
const SETTLE_TIMEOUTS = 2;
const UPGRADE_TIMEOUTS = 6;
const POLL_MS = 5;
const BLOCK_PAUSE_MS = 50;

/** Gives replicas a while to reach the epoch of `cluster` and to find each other ready. */
export async function settled<S, O, R>(
  runs: () => Run<S, O, R>[],
  cluster: Cluster,
): Promise<void> {
  const deadlineMs = performance.now() + SETTLE_TIMEOUTS * cluster.consensus.timeoutMs;
  for (; performance.now() < deadlineMs; await sleep(POLL_MS)) {
    // One that has failed or is being crashed is not waited for.
    const outcomes = await Promise.allSettled(runs().map(({ replica }) => replica.status()));
    const statuses = outcomes.flatMap((it) => it.status === "fulfilled" ? [it.value] : []);
    const ids = statuses.map(({ id }) => id);
    const isSettled = statuses.every(({ epoch, peers }) =>
      epoch >= cluster.epoch && peers.every(({ id, state }) => state === "up" || !ids.includes(id))
    );
    if (isSettled) return;
  }
}

/** Gives a version that all of `runs` have a while to come into force at each. */
export async function upgraded<S, O, R>(runs: Run<S, O, R>[], cluster: Cluster): Promise<void> {
  if (runs.length < cluster.replicas.length || !cluster.consensus.protocol) return;
  const version = Math.min(...runs.map(({ machine }) => machine.version));
  const deadlineMs = performance.now() + UPGRADE_TIMEOUTS * cluster.consensus.timeoutMs;
  while (runs.some(({ machine }) => machine.inForce < version) && performance.now() < deadlineMs) {
    await sleep(POLL_MS);
  }
}

/** Makes blocks until one has the agreed time `timeMs`, and the timers up to then have run. */
export async function reached<S, O, R>(run: Run<S, O, R>, timeMs: number): Promise<void> {
  let agreedMs = 0;
  using stack = new DisposableStack();
  stack.defer(run.service.subscribe((event) => {
    if (event.type === "commit") agreedMs = event.timeMs;
  }));
  while (agreedMs < timeMs || (run.machine.wakeAtMs() ?? Infinity) <= timeMs) {
    await sleep(BLOCK_PAUSE_MS);
    await run.service.execute([]);
  }
}

export async function converged<S, O, R>(running: () => Run<S, O, R>[]): Promise<S> {
  for (const deadlineMs = performance.now() + CONVERGE_TIMEOUT_MS;; await sleep(POLL_MS)) {
    const runs = running();
    demand(runs.length > 0, "no replica is running; restart one first");
    for (const { machine } of runs) {
      if (machine instanceof CheckedAdapter && machine.mistake) throw machine.mistake;
    }
    // Messages between replicas are no microtasks, so nothing commits before the states are read.
    const statuses = await Promise.all(runs.map(({ replica }) => replica.status()));
    const heights = statuses.map(({ height }) => height);
    if (new Set(heights).size === 1) return commonState(runs, heights[0]!);
    if (performance.now() < deadlineMs) continue;
    throw new SwleError("unavailable", `the replicas stay at heights ${heights}; heal the network`);
  }
}

function commonState<S, O, R>([first, ...others]: Run<S, O, R>[], height: number): S {
  const expected = first!.machine.snapshot();
  for (const { replica, machine } of others) {
    if (isSame(machine.snapshot(), expected)) continue;
    throw new SwleError(
      "damaged",
      `replicas ${
        first!.replica.id
      } and ${replica.id} hold different states at height ${height}; ` +
        "make `apply` deterministic, and `restore` the inverse of `snapshot`",
    );
  }
  return first!.machine.fork().state;
}
