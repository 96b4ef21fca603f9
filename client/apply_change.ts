import { decodeChange } from "../core/epochs/change.ts";
import { SwleError } from "../core/errors.ts";
import type { CallOptions } from "./batcher.ts";
import { canvass } from "./canvass.ts";
import type { Follower } from "./follower.ts";
import type { ReplicaLink } from "./replica_link.ts";
import { scoped, sleep } from "./waiting.ts";

const PROBE_TIMEOUT_MS = 2000;

/**
 * Hands a change to every member, and waits until the client has verified its epoch and f+1 members
 * of that say that it is in force. New members may take any time to catch up, so `timeoutMs` only
 * says how often to check that the cluster is still at it.
 */
export async function applyChange(
  follower: Follower,
  body: Uint8Array,
  timeoutMs: number,
  { signal: stop, traceparent }: CallOptions = {},
): Promise<void> {
  const { roster } = follower;
  const { runtime } = roster;
  const { epoch } = decodeChange(body).change.to;
  const errors = new Map<ReplicaLink, SwleError>();

  const ask = async (link: ReplicaLink, signal: AbortSignal): Promise<boolean> => {
    await link.call("/v1/changes", signal, { body, traceparent, isLongPoll: true }).catch(
      (error) => {
        if (error.code !== "not_found") throw error;
        throw new SwleError(
          "rejected",
          "the replicas' release takes no changes; upgrade them first",
        );
      },
    );
    if (follower.cluster.epoch >= epoch) return true;
    await follower.followLead(link);
    return false;
  };

  // Members judge readiness each for itself, so while more than f still wait it may yet apply.
  const refusal = (): SwleError | undefined =>
    errors.size > roster.links.length - roster.enough ? roster.refusal(errors) : undefined;

  const watchOver = async (signal: AbortSignal): Promise<void> => {
    for (await sleep(runtime, timeoutMs, signal); !signal.aborted;) {
      const { term, links } = roster;
      const probes = await scoped(
        runtime,
        [signal],
        PROBE_TIMEOUT_MS,
        (scope) =>
          Promise.allSettled(
            links.filter((link) => !errors.has(link)).map((link) => link.call("/readyz", scope)),
          ),
      );
      const waiting = probes.filter(({ status }) => status === "fulfilled").length;
      if (waiting < roster.enough && !term.aborted) {
        throw roster.unconfirmed(errors, "so the change may or may not apply");
      }
      await sleep(runtime, timeoutMs, signal);
    }
    signal.throwIfAborted();
  };

  await scoped(
    runtime,
    [roster.closed, stop],
    undefined,
    (signal) =>
      Promise.race([canvass(roster, { ask, errors, refusal }, signal), watchOver(signal)]),
  );
}
