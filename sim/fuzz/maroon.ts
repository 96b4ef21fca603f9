// The situations in which only the locks stand between a faulty leader and a fork. Chance alone
// would hardly ever bring them about.

import { MAX_BACKOFF } from "../../core/hotstuff/pacemaker.ts";
import { commits } from "../../core/wire/kinds.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/** What befalls the replicas that are locked on the block. */
export type Aftermath = "nothing" | "restart" | "wipe";

/**
 * Cuts a leader off just as it decides, so that it alone commits. A faulty successor is waited for,
 * since only that would propose against a lock. Returns the leader. The world must be calm.
 */
export function maroon(world: World, aftermath: Aftermath): SimReplica | undefined {
  const { size, settings: { timeoutMs } } = world.committee;
  const lastView = world.view + size;
  let marooned: SimReplica | undefined;
  const stop = world.network.intercept(({ from, message }) => {
    const sender = world.replicas[from]!;
    if (marooned || !sender.isCorrect || message?.type !== "certificate") return;
    const { kind, view } = message.certificate;
    if (!commits(kind) || view !== sender.view) return;
    const successor = sender.epoch.committee.ids[sender.election.leaderOf(view + 1)]!;
    if (view < lastView && !world.faulty.includes(successor)) return;
    marooned = sender;
    world.network.partition([...world.replicas.keys()].filter((address) => address !== from));
    return "drop";
  });
  world.runUntil(() => marooned !== undefined, size * timeoutMs);
  stop();
  if (!marooned) return undefined;
  const locked = world.correct.filter((replica) => replica !== marooned);
  if (aftermath === "restart") { for (const replica of locked) replica.restart(); }
  else if (aftermath === "wipe") wipeInTurn(world, locked);
  const untilView = world.view + 2;
  world.runUntil(() => world.view > untilView, 3 * timeoutMs);
  return marooned;
}

/**
 * Each loses its disk and recovers, while nothing commits. A recovering replica counts among the f,
 * so the faulty ones behave meanwhile. Then one of them gets to lead.
 */
function wipeInTurn(world: World, replicas: readonly SimReplica[]): void {
  const { size, settings: { timeoutMs } } = world.committee;
  const faulty = world.replicas.filter(({ isCorrect }) => !isCorrect);
  const isReady = faulty.every(({ conduct }) => conduct) && !replicas.some((it) => it.isRecovering);
  if (size > 4 || faulty.length === 0 || !isReady) return;
  let mayPropose = (_: SimReplica) => false;
  let hasProposed = false;
  const stop = world.network.intercept(({ from, message }) => {
    if (message?.type !== "proposal") return;
    if (!mayPropose(world.replicas[from]!)) return "drop";
    hasProposed = true;
    return;
  });
  for (const replica of faulty) replica.isRestrained = true;
  // The copies of the decided view's last messages may still be on their way.
  world.run(timeoutMs / 2);
  const limitMs = 2 * size * MAX_BACKOFF * timeoutMs;
  for (const replica of replicas) {
    replica.wipe();
    replica.start();
    if (world.runUntil(() => !replica.isRecovering, limitMs)) continue;
    // The faulty replicas stay harmless for good, as this one may be slow to recover.
    return stop();
  }
  for (const replica of faulty) replica.isRestrained = false;
  mayPropose = ({ isCorrect }) => !isCorrect;
  world.runUntil(() => hasProposed, limitMs);
  stop();
}
