import type { Packet } from "../network.ts";
import type { World } from "../world.ts";

/** Enough for a victim's vote to miss every quorum. */
const VOTE_DELAY_MS = 30;
const MAX_JITTER_MS = 2;

/** The f correct replicas just before the faulty ones, whose turns those would inherit. */
export function victimsOf({ committee: { size, maxFaulty }, faulty }: World): number[] {
  const victims = new Set<number>();
  for (let back = 1; back < size; back++) {
    for (const id of faulty.length > 0 ? faulty : [0]) {
      const victim = (id - back + size) % size;
      if (!faulty.includes(victim)) victims.add(victim);
    }
  }
  return [...victims].slice(0, maxFaulty);
}

/**
 * Gives an adversary the network's delays until a correct replica enters `gstView`. It spends them
 * on getting correct replicas barred: their proposals wait for GST, and their votes come too late to
 * earn anything. Their heartbeats pass, since an absence would win them a pardon. Nothing is lost.
 */
export function controlDelays(world: World, gstView: number, afterView = 0): void {
  const victims = new Set(victimsOf(world));
  const random = world.random.fork();
  const held: Packet[] = [];
  const release = world.network.intercept((packet) => {
    if (world.view <= afterView || !packet.message) return;
    if (victims.has(packet.from) && packet.message.type === "proposal") {
      held.push(packet);
      return "drop";
    }
    const isVictimsVote = victims.has(packet.from) && "vote" in packet.message;
    if (isVictimsVote) return { delayMs: VOTE_DELAY_MS };
    return world.faulty.includes(packet.from) ? undefined : {
      delayMs: random.between(0, MAX_JITTER_MS),
    };
  });
  const stop = world.subscribe(() => {
    if (world.view < gstView) return;
    stop();
    release();
    for (const packet of held.splice(0)) world.network.carry(packet);
  });
}
