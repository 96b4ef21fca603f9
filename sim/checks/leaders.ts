import { logViews } from "../view_log.ts";
import type { World } from "../world.ts";

/** A change in the calm may be followed by one that a faulty leader has kept. */
const WATCHED_EPOCHS = 3;

/** Watches a healed cluster. The returned function reports a correct leader that a quorum gave up. */
export function watchLeaders(world: World): () => void {
  const first = world.epoch.number;
  const logs = Array.from({ length: WATCHED_EPOCHS }, (_, i) => logViews(world, first + i));
  const excused = watchHurriedEpochs(world);
  return () => {
    const blamed = logs.flatMap((log, i) =>
      log.filter((it) => it?.timedOut && !excused.has(`${first + i} ${it.view}`))
    ).find((record) => !world.faulty.includes(record!.leader));
    if (!blamed) return;
    world.report("correct-leader", `replica ${blamed.leader} timed out in view ${blamed.view}`);
  };
}

/**
 * A faulty leader can propose an approved change before its newcomers have caught up. Until they
 * have, they are as good as down. Gathers the views that then begin with no ready quorum of correct
 * members, or with a leader that is not ready.
 */
function watchHurriedEpochs(world: World): ReadonlySet<string> {
  const faultyBlocks = new Set<string>();
  const excused = new Set<string>();
  world.network.intercept(({ from, message }) => {
    if (message?.type !== "proposal" || world.replicas[from]!.isCorrect) return;
    faultyBlocks.add(message.header.hash);
  });
  world.subscribe((replica, event) => {
    if (event.type !== "view" || !replica.isCorrect || replica.epoch !== world.epoch) return;
    const { charter: { epoch, start }, quorum } = world.committee;
    if (!start || !faultyBlocks.has(start.block)) return;
    const before = world.epochs.all.find(({ number }) => number === epoch - 1)!;
    const unready = world.correct.filter(({ id, height }) =>
      !before.has(id) && height < start.height
    );
    const isHopeless = world.correct.length - unready.length < quorum ||
      unready.some(({ id }) => id === event.leader);
    if (isHopeless) excused.add(`${epoch} ${event.view}`);
  });
  return excused;
}
