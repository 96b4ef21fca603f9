import { logViews, type ViewRecord } from "../view_log.ts";
import type { World } from "../world.ts";

/** A change in the calm may be followed by one that a faulty leader has kept. */
const WATCHED_EPOCHS = 3;

/** Watches a healed cluster. The returned function reports a correct leader that a quorum gave up. */
export function watchLeaders(world: World): () => void {
  const first = world.epoch.number;
  const logs = Array.from({ length: WATCHED_EPOCHS }, (_, i) => logViews(world, first + i));
  const isBlame = ({ timedOut, leader, enteredMs }: ViewRecord, log: number): boolean => {
    if (!timedOut || world.faulty.includes(leader)) return false;
    if (log === 0) return true;
    // A guest hears of blocks a heartbeat late. While it fetches the last, it asks to be skipped.
    const [before, epoch] = world.epochs.all.filter((it) => it.number >= first + log - 1);
    const { firstView, settings } = epoch!.committee;
    const beganMs = logs[log]![firstView]?.enteredMs ?? -Infinity;
    return before!.has(leader) || enteredMs > beganMs + settings.timeoutMs / 2;
  };
  return () => {
    const [blamed] = logs.flatMap((log, i) => log.filter((it) => it && isBlame(it, i)));
    if (!blamed) return;
    world.report("correct-leader", `replica ${blamed.leader} timed out in view ${blamed.view}`);
  };
}
