// What the cluster is, how it came to be so, and how to change it.

import type { Hono } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import { SwleError } from "../core/errors.ts";
import { MAX_REQUEST_BYTES } from "../core/limits.ts";
import { type Calls, queryNumber } from "./calls.ts";
import type { Bodies } from "./intake.ts";
import { bytesResponse, errorResponse, jsonResponse } from "./responses.ts";

export function lineageOf({ lineage }: ReplicaService): Lineage {
  if (lineage) return lineage;
  throw new SwleError("unavailable", "the replica is still fetching earlier epochs; ask another");
}

export function addEpochRoutes(
  app: Hono,
  service: ReplicaService,
  calls: Calls,
  bodies: Bodies,
): void {
  app.get("/v1/cluster", () => jsonResponse(service.cluster));

  app.get("/v1/epochs", (c) => {
    const after = queryNumber(c, "after", 0);
    const transition = lineageOf(service).after(after);
    if (transition) return bytesResponse(transition.bytes);
    return errorResponse("not_found", `no epoch after ${after} is known here`);
  });

  app.post("/v1/changes", async (c) => {
    // It may wait for hours, so it must not hold a place among the bodies of writes.
    const bytes = await bodies.read(c, MAX_REQUEST_BYTES);
    return jsonResponse(await calls.change(c, bytes));
  });
}
