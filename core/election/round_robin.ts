// The paper's "Original": every view is led by its initial leader.

import { EMPTY } from "../wire/bytes.ts";
import type { Election, ElectionOptions } from "./election.ts";
import { upcomingViews } from "./leader_list.ts";
import { everyone, initialLeader, targetView } from "./schedule.ts";

function ignore(): void {}

export function roundRobin({ size, settings: { windowViews } }: ElectionOptions): Election {
  const candidates = everyone(size);
  let current = 1;
  const election: Election = {
    rules: {
      size,
      heedsPresence: false,
      tally(view) {
        const target = targetView(view, size, windowViews);
        return { targetView: target, initialLeader: initialLeader(target, size), elected: null };
      },
    },
    leaderOf: (view) => initialLeader(view, size),
    isFinalized: () => true,
    enter(view) {
      current = Math.max(current, view);
    },
    certify: ignore,
    timeOut: ignore,
    abandon: ignore,
    promote: ignore,
    finalize: ignore,
    presence: ignore,
    ballot: (view) => ({ leader: initialLeader(view + 1, size), candidates }),
    report: () => ({
      scores: candidates.map(() => 1),
      eligible: candidates,
      excluded: [],
      upcoming: upcomingViews(election, current, size, windowViews),
    }),
    save: () => EMPTY,
  };
  return election;
}
