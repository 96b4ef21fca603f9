import { logViews } from "../view_log.ts";
import type { World } from "../world.ts";

/** A change in the calm may be followed by one that a faulty leader has kept. */
const WATCHED_EPOCHS = 3;

/** Watches a healed cluster. The returned function reports a correct leader that a quorum gave up. */
export function watchLeaders(world: World): () => void {
  const first = world.epoch.number;
  const logs = Array.from({ length: WATCHED_EPOCHS }, (_, i) => logViews(world, first + i));
  return () => {
    const blamed = logs.flat().find((it) => it?.timedOut && !world.faulty.includes(it.leader));
    if (!blamed) return;
    world.report("correct-leader", `replica ${blamed.leader} timed out in view ${blamed.view}`);
  };
}
