import type { SwleError } from "../core/errors.ts";
import { canvass } from "./canvass.ts";
import type { ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { scoped } from "./waiting.ts";

/** Below the idle timeouts of common proxies. */
const POLL_SECONDS = 25;
const POLL_TIMEOUT_MS = (POLL_SECONDS + 5) * 1000;

/** A rising number for which a replica lets callers wait: its route, and the field that holds it. */
export interface Gauge {
  readonly path: string;
  readonly field: string;
}

export const LOG_LENGTH: Gauge = { path: "/v1/log/length", field: "length" };
export const REVISION: Gauge = { path: "/v1/revision", field: "revision" };

/** Waits, without making blocks, until f+1 replicas say that the gauge is over `above`. */
export function awaitGrowth(
  roster: Roster,
  gauge: Gauge,
  above: number,
  stop: AbortSignal,
): Promise<void> {
  const errors = new Map<ReplicaLink, SwleError>();
  const ask = async (link: ReplicaLink, signal: AbortSignal): Promise<boolean> => {
    // After a failure the pool may be full of dead connections, which only a quick call finds.
    const isLongPoll = !errors.has(link);
    const path = `${gauge.path}?above=${above}&wait=${isLongPoll ? POLL_SECONDS : 0}`;
    const hint = await scoped(
      roster.runtime,
      [signal],
      POLL_TIMEOUT_MS,
      (scope) => link.json(path, gauge.field, scope, { isLongPoll }),
    );
    return hint[gauge.field]! > above;
  };
  return canvass(roster, { ask, errors, refusal: () => roster.refusal(errors) }, stop);
}
