import type { ReplicaService } from "../../actors/service.ts";
import { upgradeNeeded } from "../../core/store/operations.ts";

/** A cluster of format 1 has plain keys and the log, and nothing that needs versions. */
export function hasVersions({ committee }: ReplicaService): boolean {
  return committee.format > 1;
}

/** Refuses here what such a cluster would spend a block on refusing. */
export function demandVersions(service: ReplicaService): void {
  if (!hasVersions(service)) throw upgradeNeeded();
}
