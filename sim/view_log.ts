import type { World } from "./world.ts";

/** One view, as the correct replicas saw it. */
export interface ViewRecord {
  readonly view: number;
  /** When the first of them entered it. */
  readonly enteredMs: number;
  /** The proposer of its block if that committed; otherwise whom most of them expected. */
  leader: number;
  /** A quorum gave up on it. */
  timedOut: boolean;
  /** At least one of them gave up on a correct leader. */
  blamesCorrect: boolean;
  /** The operations that ran in its block; `undefined` if that has not committed. */
  operations: number | undefined;
}

/** Keeps a record of each view of one epoch, by its number. */
export function logViews(
  world: World,
  epoch: number = world.epoch.number,
): readonly (ViewRecord | undefined)[] {
  const records: ViewRecord[] = [];
  /** The lead of each view's `leader` in a running majority vote. */
  const leads: number[] = [];
  world.subscribe((replica, event) => {
    if (!replica.isCorrect || replica.epoch.number !== epoch) return;
    if (!replica.epoch.has(replica.id)) return;
    if (event.type === "view") {
      const { view, leader } = event;
      const record = records[view] ??= {
        view,
        enteredMs: world.nowMs,
        leader,
        timedOut: false,
        blamesCorrect: false,
        operations: undefined,
      };
      if (!leads[view] && record.operations === undefined) record.leader = leader;
      leads[view] = (leads[view] ?? 0) + (record.leader === leader ? 1 : -1);
      return;
    }
    const record = "view" in event ? records[event.view] : undefined;
    if (!record) return;
    if (event.type === "commit") {
      record.leader = event.leader;
      record.operations = event.operations;
    } else if (event.type === "view-end") record.timedOut ||= event.outcome === "timeout";
    else if (event.type === "timeout") {
      record.blamesCorrect ||= !world.faulty.includes(event.leader);
    }
  });
  return records;
}
