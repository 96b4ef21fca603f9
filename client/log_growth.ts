import type { SwleError } from "../core/errors.ts";
import type { ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { backOff, scoped } from "./waiting.ts";

/** Below the idle timeouts of common proxies. */
const POLL_SECONDS = 25;
const POLL_TIMEOUT_MS = (POLL_SECONDS + 5) * 1000;

/**
 * Waits, without making blocks, until f+1 replicas say that the log has more than `length` entries.
 * All are asked, so the faulty can neither hide growth nor feign it to keep the cluster busy.
 */
export function awaitLogGrowth(roster: Roster, length: number, stop?: AbortSignal): Promise<void> {
  const { runtime } = roster;
  const errors = new Map<ReplicaLink, SwleError>();
  let witnesses = 0;
  return scoped(
    runtime,
    [roster.closed, stop],
    undefined,
    (signal) =>
      new Promise((resolve, reject) => {
        signal.addEventListener("abort", () => reject(signal.reason));
        roster.links.forEach(async (link) => {
          for (let attempt = 0; !signal.aborted; attempt++) {
            // After a failure the pool may be full of dead connections, which only a quick call finds.
            const isLongPoll = !errors.has(link);
            const path = `/v1/log/length?above=${length}&wait=${isLongPoll ? POLL_SECONDS : 0}`;
            try {
              const hint = await scoped(
                runtime,
                [signal],
                POLL_TIMEOUT_MS,
                (s) => link.json(path, "length", s, { isLongPoll }),
              );
              errors.delete(link);
              if (hint.length > length) return ++witnesses >= roster.enough ? resolve() : undefined;
            } catch (error) {
              const refusal = roster.refusal(errors.set(link, error as SwleError));
              if (refusal) return reject(refusal);
            }
            await backOff(runtime, attempt, signal);
          }
        });
      }),
  );
}
