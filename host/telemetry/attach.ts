import type { Attach } from "../serve/assembly.ts";
import type { Log } from "../log/log.ts";
import type { Signals } from "./settings.ts";

/** Serves `/metrics`, and exports traces and metrics if an OTLP endpoint is set. */
export function telemetry(log: Log, signals: Signals = { metrics: true, traces: true }): Attach {
  // Imported late, so that only those who ask for it load the SDK.
  return async (folder) =>
    (await import("./replica_telemetry.ts")).replicaTelemetry(folder, log, signals);
}
