import type { World } from "../world.ts";

/**
 * Reports a correct replica that takes its state for the odd one, or that runs a block at a time
 * which goes back, or which no correct clock has reached.
 */
export function watchLedgers(world: World): void {
  const timesMs = [0];
  world.subscribe((replica, event) => {
    if (!replica.isCorrect) return;
    if (event.type === "divergence" && event.divergence) {
      world.report("agreement", `replica ${replica.id} differs at ${event.divergence.height}`);
    }
    if (event.type !== "commit") return;
    const { height, timeMs } = event;
    const clocksMs = world.replicas.filter((it) => it.isCorrect).map((it) => it.timeOfDayMs);
    const isWrong = (timesMs[height] ??= timeMs) !== timeMs ||
      timeMs < (timesMs[height - 1] ?? 0) || timeMs > Math.max(...clocksMs);
    if (isWrong) world.report("time", `replica ${replica.id} ran block ${height} at ${timeMs} ms`);
  });
}
