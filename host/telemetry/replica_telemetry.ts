// Imports only those parts of the SDK that the settings call for.

import { NO_ID } from "../../actors/service.ts";
import { labelsOf, recordMetrics } from "../../actors/telemetry/metrics.ts";
import { clusterId } from "../../actors/telemetry/trace_ids.ts";
import { traceViews } from "../../actors/telemetry/tracing.ts";
import { committeeOf } from "../../core/committee.ts";
import type { ReplicaFolder } from "../config/replica_folder.ts";
import { publicKeyOf } from "../config/secret_files.ts";
import { droppedNotes } from "../log/notes.ts";
import { within } from "../within.ts";
import type { Attachment } from "../serve/assembly.ts";
import type { Log } from "../log/log.ts";
import { bypassProxyForLoopback } from "./proxy.ts";
import { type Signals, telemetrySettings } from "./settings.ts";

/** How long a stop waits for the collector to take what is left. */
const MAX_FLUSH_MS = 1500;
const KEY_DIGITS = 8;
const PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8";

export async function replicaTelemetry(
  { cluster, self, secretKey }: ReplicaFolder,
  log: Log,
  signals: Signals,
): Promise<Attachment> {
  log.replica = self;
  const settings = telemetrySettings(
    (name) => Deno.env.get(name),
    (message) => log.write({ level: "warn", event: "setting", topic: message, message }),
  );
  if (settings.isDisabled) return {};
  for (const to of [settings.traces, settings.metrics]) if (to) bypassProxyForLoopback(to.url);
  const { replicaResource, startMetrics } = await import("./metrics_sdk.ts");
  // A resource cannot change, so one that starts without an id goes by its key.
  const name = self === NO_ID ? publicKeyOf(secretKey).slice(0, KEY_DIGITS) : self;
  const resource = replicaResource(`${clusterId(committeeOf(cluster))}-${name}`);
  const metrics = signals.metrics ? await startMetrics(resource, settings.metrics, log) : undefined;
  const traces = signals.traces && settings.traces
    ? await (await import("./traces_sdk.ts")).startTraces(resource, settings.traces, log)
    : undefined;
  let stopTracing: (() => void) | undefined;
  return {
    onCreate(service) {
      stopTracing = traces && traceViews(service, traces);
      if (!metrics) return;
      // It ends with its provider, whose last export still has to read the counters.
      recordMetrics(service, metrics.meter);
      metrics.meter.createObservableCounter("swle_log_dropped_lines_total", {
        description: "Lines of the log that standard error did not take.",
      }).addCallback((result) => result.observe(droppedNotes(), labelsOf(service)));
    },
    extend(app) {
      if (!metrics) return;
      const headers = { "content-type": PROMETHEUS_TEXT };
      app.get("/metrics", async (c) => c.body(await metrics.scrape(), 200, headers));
    },
    async close() {
      stopTracing?.();
      await within(MAX_FLUSH_MS, Promise.allSettled([traces?.shutdown(), metrics?.shutdown()]));
    },
  };
}
