// A caller may say which cluster, history and epoch it means. It does so in the query, which older
// replicas ignore and CORS does not mind.

import type { MiddlewareHandler } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import { shortName } from "../core/epochs/change.ts";
import type { Charter } from "../core/epochs/charter.ts";
import { SwleError } from "../core/errors.ts";
import { wholeNumber } from "./calls.ts";
import { errorResponse } from "./responses.ts";

/** Turns away, before anything runs, a call that is not meant for the replica as it is now. */
export function checkAddressee(service: ReplicaService): MiddlewareHandler {
  return (c, next) => {
    if (!c.req.url.includes("?")) return next();
    const refusal = misdirection(c.req.query(), service.committee.charter);
    return refusal ? Promise.resolve(refusal) : next();
  };
}

export function misdirection(
  query: Record<string, string | undefined>,
  own: Charter,
): Response | undefined {
  const { cluster = own.identity, history = own.history, epoch } = query;
  if (cluster !== own.identity) {
    const names = `${shortName(own.identity)}, not ${nameOf("cluster", cluster)}`;
    const remedy = "check the addresses, or use this cluster's cluster.json";
    return errorResponse("wrong_cluster", `the replica belongs to cluster ${names}; ${remedy}`);
  }
  if (epoch !== undefined && wholeNumber("epoch", epoch) < own.epoch) {
    const remedy = "follow its changes, or use its current cluster.json";
    return errorResponse(
      "stale_epoch",
      `the cluster has moved on to epoch ${own.epoch}; ${remedy}`,
    );
  }
  if (history === own.history) return undefined;
  const names = `${shortName(own.history)}, not ${nameOf("history", history)}`;
  const remedy = "a restore came between, so use the cluster's current cluster.json";
  return errorResponse("wrong_history", `the replica is in history ${names}; ${remedy}`);
}

function nameOf(parameter: string, hash: string): string {
  if (/^[0-9a-f]{64}$/.test(hash)) return shortName(hash);
  throw new SwleError("invalid", `${parameter} must be 64 hex digits in lower case`);
}
