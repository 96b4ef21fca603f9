import { MAX_BACKOFF } from "../../core/hotstuff/pacemaker.ts";
import type { Clients } from "../load/clients.ts";
import type { World } from "../world.ts";

/**
 * How long a healed cluster may go without a commit: the view under way, a view to regain
 * agreement on leaders, then every faulty leader in turn, each at the longest timeout.
 */
export function patienceMs({ committee, faulty }: World): number {
  return (3 + faulty.length) * MAX_BACKOFF * committee.settings.timeoutMs;
}

/** Runs until `isDone`. Reports a lack of progress, and returns false, if commits stop first. */
export function runWhileLive(world: World, isDone: () => boolean, limitMs: number): boolean {
  while (!isDone()) {
    const { height } = world;
    if (world.runUntil(() => world.height > height || isDone(), limitMs)) continue;
    world.report("progress", `nothing committed after height ${height} for ${limitMs / 1000} s`);
    return false;
  }
  return true;
}

/** Ends the load, and demands that every request is answered and every correct replica catches up. */
export function drain(world: World, clients: Clients, extraMs = 0): void {
  clients.stop();
  const limitMs = 4 * patienceMs(world);
  if (!world.runUntil(() => clients.outstanding === 0, limitMs + extraMs)) {
    return world.report("progress", `${clients.outstanding} requests never got an answer`);
  }
  const { height } = world;
  const behind = () =>
    world.correct.find((it) => it.height < height || it.isRecovering || it.epoch !== world.epoch);
  if (!world.runUntil(() => !behind(), limitMs)) {
    world.report("progress", `replica ${behind()!.id} never caught up with height ${height}`);
  }
}
