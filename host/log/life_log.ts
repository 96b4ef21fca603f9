// The lines that say where a replica listens.

import { messageOf } from "../../core/errors.ts";
import type { Assembly } from "../serve/assembly.ts";
import type { Log } from "./log.ts";

export function logStart(log: Log, started: Pick<Assembly, "host" | "member" | "api">): void {
  const { host: { cluster: { replicas, transport, consensus, epoch }, id, role }, member } =
    started;
  const addresses = `peers ${member?.peer} (${transport}), ` +
    `clients ${started.api?.url ?? "through its service"}`;
  const message = {
    member: `replica ${id} of ${replicas.length} started: ${addresses}, ` +
      `election ${consensus.election}`,
    candidate: `started, and waiting to be admitted: ${addresses}; epoch ${epoch} does not list ` +
      "this key, so add its member.json with swle change",
    removed: `replica ${id} was removed, and has started only to hand over: ${addresses}`,
  }[role];
  log.write({ level: "info", event: "started", message });
}

export function logApiMove(log: Log, url: string, error: unknown): void {
  const problem = error && `the client API has yet to move to ${url}: ${messageOf(error)}`;
  const message = `${problem ?? `the client API has moved to ${url}`}`;
  log.write({ level: problem ? "warn" : "info", event: "moved", topic: message, message });
}
