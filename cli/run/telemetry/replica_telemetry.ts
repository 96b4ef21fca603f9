// Imports only those parts of the SDK that the settings call for.

import { recordMetrics } from "../../../actors/telemetry/metrics.ts";
import { clusterId } from "../../../actors/telemetry/trace_ids.ts";
import { traceViews } from "../../../actors/telemetry/tracing.ts";
import { committeeOf } from "../../../core/committee.ts";
import type { ReplicaFolder } from "../../../host/config/replica_folder.ts";
import type { Attachment } from "../serve_replica.ts";
import type { Log } from "./log.ts";
import { telemetrySettings } from "./settings.ts";

/** How long a stop waits for the collector to take what is left. */
const MAX_FLUSH_MS = 1500;
const PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8";

export async function replicaTelemetry(
  { cluster, self }: ReplicaFolder,
  log: Log,
): Promise<Attachment> {
  log.replica = self;
  const settings = telemetrySettings(
    (name) => Deno.env.get(name),
    (message) => log.write({ level: "warn", event: "setting", topic: message, message }),
  );
  if (settings.isDisabled) return {};
  const { replicaResource, startMetrics } = await import("./metrics_sdk.ts");
  const resource = replicaResource(`${clusterId(committeeOf(cluster))}-${self}`);
  const metrics = await startMetrics(resource, settings.metrics, log);
  const traces = settings.traces &&
    await (await import("./traces_sdk.ts")).startTraces(resource, settings.traces, log);
  let stopTracing: (() => void) | undefined;
  return {
    onCreate(service) {
      // It ends with its provider, whose last export still has to read the counters.
      recordMetrics(service, metrics.meter);
      stopTracing = traces && traceViews(service, traces);
    },
    extend(app) {
      const headers = { "content-type": PROMETHEUS_TEXT };
      app.get("/metrics", async (c) => c.body(await metrics.scrape(), 200, headers));
    },
    async close() {
      stopTracing?.();
      const late = Promise.withResolvers<void>();
      const timer = setTimeout(late.resolve, MAX_FLUSH_MS);
      const flushed = Promise.allSettled([traces?.shutdown(), metrics.shutdown()]);
      await Promise.race([flushed, late.promise]);
      clearTimeout(timer);
    },
  };
}
