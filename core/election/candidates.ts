// Who goes on a ballot, and who wins a quorum of them.

import type { Tally } from "./election.ts";
import { maxFaulty } from "./quorum.ts";
import { initialLeader } from "./schedule.ts";

/**
 * Algorithm 1: candidate array generation. The n views from the target have all n replicas as their
 * initial leaders, so the result is the same for every target. If it is empty, the caller applies
 * R5 and asks again.
 */
export function generateCandidates(
  replicas: readonly number[],
  isEligible: (replica: number) => boolean,
): readonly number[] {
  return replicas.every(isEligible) ? replicas : replicas.filter(isEligible);
}

/**
 * Algorithm 2: candidate selection. Of the replicas on f+1 ballots, the winner is the one whose
 * turn as initial leader comes first from `targetView` on. Each ballot is in ascending order.
 */
export function selectCandidate(
  size: number,
  targetView: number,
  ballots: readonly (readonly number[])[],
): Tally {
  const initial = initialLeader(targetView, size);
  const needed = maxFaulty(size) + 1;
  for (let offset = 0; offset < size; offset++) {
    const candidate = (initial + offset) % size;
    let count = 0;
    for (const ballot of ballots) {
      if (lists(ballot, candidate) && ++count === needed) {
        return { targetView, initialLeader: initial, elected: candidate };
      }
    }
  }
  return { targetView, initialLeader: initial, elected: null };
}

function lists(ballot: readonly number[], candidate: number): boolean {
  // An id sits at its own index, less one for each lower id left out, and few are left out.
  let index = Math.min(candidate, ballot.length - 1);
  while (index > 0 && ballot[index]! > candidate) index--;
  return ballot[index] === candidate;
}
