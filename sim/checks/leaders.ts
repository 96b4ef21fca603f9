import { logViews, type ViewRecord } from "../view_log.ts";
import type { World } from "../world.ts";

/** A change in the calm may be followed by one that a faulty leader has kept. */
const WATCHED_EPOCHS = 3;

/** Watches a healed cluster. The returned function reports a correct leader that a quorum gave up. */
export function watchLeaders(world: World): () => void {
  const first = world.epoch.number;
  const logs = Array.from({ length: WATCHED_EPOCHS }, (_, i) => logViews(world, first + i));
  const installs: { readonly id: number; readonly atMs: number }[] = [];
  world.subscribe(({ id }, event) => {
    if (event.type !== "snapshot" || event.action !== "installed") return;
    installs.push({ id, atMs: world.nowMs });
  });
  // A guest hears of blocks a heartbeat late. While it fetches the last of them it asks to be
  // skipped, and if they are pruned already it counts among the f.
  const isNewcomersDoing = ({ leader, enteredMs }: ViewRecord, log: number): boolean => {
    const [before, epoch] = world.epochs.all.filter((it) => it.number >= first + log - 1);
    const { firstView, settings } = epoch!.committee;
    const beganMs = logs[log]![firstView]?.enteredMs ?? -Infinity;
    const fetching = installs.filter(({ atMs }) => atMs > enteredMs).map(({ id }) => id);
    return enteredMs <= beganMs + settings.timeoutMs / 2 &&
      [leader, ...fetching].some((id) => !before!.has(id));
  };
  const isBlame = (record: ViewRecord, log: number): boolean =>
    record.timedOut && !world.faulty.includes(record.leader) &&
    (log === 0 || !isNewcomersDoing(record, log));
  return () => {
    const [blamed] = logs.flatMap((log, i) => log.filter((it) => it && isBlame(it, i)));
    if (!blamed) return;
    world.report("correct-leader", `replica ${blamed.leader} timed out in view ${blamed.view}`);
  };
}
