// The situations in which only the locks stand between a faulty leader and a fork. Chance alone
// would hardly ever bring them about.

import { MAX_BACKOFF } from "../../core/hotstuff/pacemaker.ts";
import { commits } from "../../core/wire/kinds.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/** What befalls the replicas that are locked on the block. */
export const AFTERMATHS = ["nothing", "restart", "wipe", "silence"] as const;
export type Aftermath = typeof AFTERMATHS[number];

/**
 * Lets one correct replica alone learn of a commit, and cuts it off. That is the leader, or the first
 * whom a faulty leader tells. Mostly a faulty successor is waited for, since only that would
 * propose against a lock. Returns the replica. The world must be calm.
 */
export function maroon(world: World, aftermath: Aftermath, random: Random): SimReplica | undefined {
  const { network, epoch, committee: { size, quorum, settings: { timeoutMs } } } = world;
  const lastView = world.view + size;
  // With these kept from the proposal, as few correct replicas as can be have a part in the commit.
  const uninformed = random.sample(world.correct, random.pick([0, size - quorum]));
  const awaitsFaultyLeader = epoch.faulty.length > 0 && random.chance(0.4);
  const takesAnySuccessor = epoch.isFast && random.chance(0.5);
  let marooned: SimReplica | undefined;
  let isLedByFaulty = false;
  const stop = network.intercept((packet) => {
    const { from, to, message } = packet;
    const [sender, receiver] = [world.replicas[from]!, world.replicas[to]!];
    if (marooned) return;
    if (message?.type === "proposal" && sender.isCorrect && !awaitsFaultyLeader) {
      return uninformed.includes(receiver) ? "drop" : undefined;
    }
    if (message?.type !== "certificate") return;
    const { kind, view, height } = message.certificate;
    if (!commits(kind)) {
      return uninformed.includes(receiver) && !awaitsFaultyLeader ? "drop" : undefined;
    }
    if (view !== sender.view || height <= world.height - Number(sender.isCorrect)) return;
    if (sender.isCorrect) {
      const successor = sender.epoch.committee.ids[sender.election.leaderOf(view + 1)]!;
      const isApt = !awaitsFaultyLeader && (takesAnySuccessor || world.faulty.includes(successor));
      if (view < lastView && !isApt) return;
    } else if (!receiver.isCorrect) return;
    marooned = sender.isCorrect ? sender : receiver;
    network.partition([...world.replicas.keys()].filter((it) => it !== marooned!.address));
    isLedByFaulty = !sender.isCorrect;
    if (isLedByFaulty) network.carry(packet);
    return "drop";
  });
  world.runUntil(() => marooned !== undefined, size * timeoutMs);
  stop();
  if (!marooned) return undefined;
  const locked = world.correct.filter((replica) => replica !== marooned);
  if (aftermath === "restart") { for (const replica of locked) replica.restart(); }
  // A leader that hid a commit cannot behave from then on: its node may not know what it signed.
  else if (aftermath === "wipe" && !isLedByFaulty) wipeInTurn(world, locked);
  // What the first timeouts showed must outlast a view in which nothing is proposed.
  const silentView = aftermath === "silence" ? world.view + 1 : 0;
  const resume = network.intercept(({ message }) =>
    message?.type === "proposal" && message.header.view <= silentView ? "drop" : undefined
  );
  const untilView = Math.max(world.view, silentView) + 2;
  world.runUntil(() => world.view > untilView, (silentView > 0 ? 8 : 3) * timeoutMs);
  resume();
  return marooned;
}

/**
 * Each loses its disk and recovers, while nothing commits. A recovering replica counts among the f,
 * so the faulty ones behave meanwhile. Then one of them, if there is any, gets to lead.
 */
function wipeInTurn(world: World, replicas: readonly SimReplica[]): void {
  const { size, settings: { timeoutMs } } = world.committee;
  const faulty = world.replicas.filter(({ isCorrect }) => !isCorrect);
  const isReady = faulty.every(({ conduct }) => conduct) && !replicas.some((it) => it.isRecovering);
  // A change could bring in a faulty member that is not restrained.
  if (size > 4 || !isReady || world.options.spares) return;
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
  mayPropose = ({ isCorrect }) => !isCorrect || faulty.length === 0;
  world.runUntil(() => hasProposed, limitMs);
  stop();
}
