import type { ReplicaService } from "../../actors/service.ts";
import type { Log } from "../log/log.ts";
import type { MachineAdapter } from "./machine/adapter.ts";

/** Tells of the faults in a machine that no caller hears of. Call it before the first step. */
export function watchMachine(
  machine: MachineAdapter,
  log: Log,
  { height, committee }: Pick<ReplicaService, "height" | "committee">,
): void {
  machine.onTimerError ??= (message) => log.write({ level: "error", event: "timer", message });
  // An empty disk has no state that the migration will meet, and must be able to catch up.
  if (height > 0) machine.rehearse({ height, timeMs: Date.now() });
  // No reason to refuse: the file may be older than the cluster's upgrade.
  if (committee.format > 1 || machine.version === 1) return;
  const message = `version ${machine.version} of the machine cannot come into force in a ` +
    "cluster of format 1; use swle change with --upgrade";
  log.write({ level: "warn", event: "machine", message });
}
