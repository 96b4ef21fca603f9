import type { Meter } from "@opentelemetry/api";
import { PrometheusSerializer } from "@opentelemetry/exporter-prometheus";
import {
  detectResources,
  type Resource,
  resourceAttributesEnvDetector,
  resourceFromAttributes,
  serviceNameEnvDetector,
} from "@opentelemetry/resources";
import {
  MeterProvider,
  MetricReader,
  PeriodicExportingMetricReader,
} from "@opentelemetry/sdk-metrics";
import { SCOPE } from "../../actors/telemetry/trace_ids.ts";
import { VERSION } from "../version.ts";
import { withoutDeparted } from "./departed.ts";
import { logLosses } from "./export_log.ts";
import type { Log } from "../log/log.ts";
import type { TelemetrySettings } from "./settings.ts";

export interface MetricsSdk {
  readonly meter: Meter;
  /** Prometheus text. */
  scrape(): Promise<string>;
  shutdown(): Promise<void>;
}

class ScrapeReader extends MetricReader {
  protected override async onShutdown(): Promise<void> {}
  protected override async onForceFlush(): Promise<void> {}
}

/** `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES` override these. */
export function replicaResource(instance: string): Resource {
  return resourceFromAttributes({
    "service.name": "swle",
    "service.version": VERSION,
    "service.instance.id": instance,
  }).merge(detectResources({ detectors: [resourceAttributesEnvDetector, serviceNameEnvDetector] }));
}

/** Registers nothing globally, so each replica of a process has its own. */
export async function startMetrics(
  resource: Resource,
  otlp: TelemetrySettings["metrics"],
  log: Log,
): Promise<MetricsSdk> {
  const scraper = new ScrapeReader();
  const readers = otlp ? [scraper, await pushReader(otlp, log)] : [scraper];
  const provider = new MeterProvider({ resource, readers });
  // Without target_info and the scope's labels, so that every name starts with swle_.
  const serializer = new PrometheusSerializer(undefined, false, undefined, true, true);
  return {
    meter: provider.getMeter(SCOPE),
    scrape: async () =>
      serializer.serialize(withoutDeparted((await scraper.collect()).resourceMetrics)),
    shutdown: () => provider.shutdown(),
  };
}

async function pushReader(
  { url, protocol, intervalMs = 60_000, timeoutMs = 30_000 }: NonNullable<
    TelemetrySettings["metrics"]
  >,
  log: Log,
): Promise<MetricReader> {
  const { OTLPMetricExporter } = protocol === "http/json"
    ? await import("@opentelemetry/exporter-metrics-otlp-http")
    : await import("@opentelemetry/exporter-metrics-otlp-proto");
  // The reader moves on at its timeout while the exporter still retries, and that must not pile up.
  const exporter = new OTLPMetricExporter({ url, concurrencyLimit: 2 });
  const send = exporter.export.bind(exporter);
  exporter.export = (metrics, done) => send(withoutDeparted(metrics), done);
  logLosses(exporter, "metrics", log);
  return new PeriodicExportingMetricReader({
    exporter,
    exportIntervalMillis: intervalMs,
    exportTimeoutMillis: Math.min(timeoutMs, intervalMs),
  });
}
