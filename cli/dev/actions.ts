import type { Condition } from "../../api/dashboard/picture.ts";

/** What can be done to a replica, and the condition in which that leaves it. */
export const ACTIONS: ReadonlyMap<string, Condition> = new Map([
  ["crash", "crashed"],
  ["stall", "stalled"],
  ["slow", "slowed"],
  ["revive", "running"],
]);
