import type { SwleError } from "../core/errors.ts";
import type { ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { backOff, scoped } from "./waiting.ts";

export interface Canvass {
  /** Whether this member says that it has happened. If not, or on an error, it is asked again. */
  ask(link: ReplicaLink, signal: AbortSignal): Promise<boolean>;
  /** Each member's failure, if its last answer was one. */
  readonly errors: Map<ReplicaLink, SwleError>;
  /** The error to give up with, if it is time to. */
  refusal(): SwleError | undefined;
}

/**
 * Waits until f+1 members of one epoch say that something has happened. All are asked, so the faulty
 * can neither hide it nor feign it.
 */
export async function canvass(roster: Roster, poll: Canvass, stop?: AbortSignal): Promise<void> {
  while (true) {
    const { runtime, closed, term } = roster;
    poll.errors.clear();
    try {
      return await scoped(runtime, [closed, stop, term], undefined, (s) => askAll(roster, poll, s));
    } catch (error) {
      if (error !== term.reason) throw error;
    }
  }
}

function askAll(roster: Roster, poll: Canvass, signal: AbortSignal): Promise<void> {
  const { errors } = poll;
  let witnesses = 0;
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    roster.links.forEach(async (link) => {
      for (let attempt = 0; !signal.aborted; attempt++) {
        try {
          const hasHappened = await poll.ask(link, signal);
          errors.delete(link);
          if (hasHappened) return ++witnesses >= roster.enough ? resolve() : undefined;
        } catch (error) {
          if (signal.aborted) return;
          errors.set(link, error as SwleError);
          const refusal = poll.refusal();
          if (refusal) return reject(refusal);
          if (errors.size >= roster.enough) roster.onStall();
        }
        await backOff(roster.runtime, attempt, signal);
      }
    });
  });
}
