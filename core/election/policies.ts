import type { ElectionFactory } from "./election.ts";
import { roundRobin } from "./round_robin.ts";
import { electionSettings } from "./settings.ts";
import { Swle } from "./swle.ts";

export { POLICIES } from "./settings.ts";

/** Makes one replica's election, of the policy that `settings.election` names. */
export const createElection: ElectionFactory = (options) => {
  const settings = electionSettings(options.size, options.settings);
  if (settings.election === "round-robin") return roundRobin(options);
  return new Swle({ ...options, settings }, settings.election === "swle");
};
