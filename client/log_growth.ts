import type { SwleError } from "../core/errors.ts";
import { canvass } from "./canvass.ts";
import type { ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { scoped } from "./waiting.ts";

/** Below the idle timeouts of common proxies. */
const POLL_SECONDS = 25;
const POLL_TIMEOUT_MS = (POLL_SECONDS + 5) * 1000;

/** Waits, without making blocks, until f+1 replicas say that the log has more than `length` entries. */
export function awaitLogGrowth(roster: Roster, length: number, stop: AbortSignal): Promise<void> {
  const errors = new Map<ReplicaLink, SwleError>();
  const ask = async (link: ReplicaLink, signal: AbortSignal): Promise<boolean> => {
    // After a failure the pool may be full of dead connections, which only a quick call finds.
    const isLongPoll = !errors.has(link);
    const path = `/v1/log/length?above=${length}&wait=${isLongPoll ? POLL_SECONDS : 0}`;
    const hint = await scoped(
      roster.runtime,
      [signal],
      POLL_TIMEOUT_MS,
      (scope) => link.json(path, "length", scope, { isLongPoll }),
    );
    return hint.length > length;
  };
  return canvass(roster, { ask, errors, refusal: () => roster.refusal(errors) }, stop);
}
