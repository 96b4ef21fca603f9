import type { Attach } from "../serve/serve_replica.ts";
import type { Log } from "../log/log.ts";

/** Serves `/metrics`, and exports traces and metrics if an OTLP endpoint is set. */
export function telemetry(log: Log): Attach {
  // Imported late, so that commands that start no replica do not load OpenTelemetry.
  return async (folder) => (await import("./replica_telemetry.ts")).replicaTelemetry(folder, log);
}
