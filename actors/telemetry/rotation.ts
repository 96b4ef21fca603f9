import type { Committee } from "../../core/committee.ts";
import { initialLeader } from "../../core/election/schedule.ts";

export type Rotation = Pick<Committee, "ids">;

/** The id of the member that leads `view` in round-robin order. */
export function initialLeaderId({ ids }: Rotation, view: number): number {
  return ids[initialLeader(view, ids.length)]!;
}
