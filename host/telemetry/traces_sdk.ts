import { ROOT_CONTEXT } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import {
  AlwaysOnSampler,
  BatchSpanProcessor,
  RandomIdGenerator,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import { SCOPE } from "../../actors/telemetry/trace_ids.ts";
import type { TraceOptions } from "../../actors/telemetry/tracing.ts";
import { logLosses } from "./export_log.ts";
import type { Log } from "../log/log.ts";
import type { TelemetrySettings } from "./settings.ts";

export interface TracesSdk extends TraceOptions {
  shutdown(): Promise<void>;
}

/**
 * Each replica's `swle.view` is a root of the view's trace. A shared root would have to come from
 * one replica, and would be missing just when that one fails and the trace matters most.
 */
export async function startTraces(
  resource: Resource,
  { url, protocol, sampling, batching }: NonNullable<TelemetrySettings["traces"]>,
  log: Log,
): Promise<TracesSdk> {
  const { OTLPTraceExporter } = protocol === "http/json"
    ? await import("@opentelemetry/exporter-trace-otlp-http")
    : await import("@opentelemetry/exporter-trace-otlp-proto");
  const exporter = new OTLPTraceExporter({ url });
  logLosses(exporter, "traces", log);
  const random = new RandomIdGenerator();
  let traceId = "";
  const provider = new TracerProvider({
    resource,
    // The choice of views is made before any span is.
    sampler: new AlwaysOnSampler(),
    idGenerator: {
      generateTraceId: () => traceId,
      generateSpanId: () => random.generateSpanId(),
    },
    spanProcessors: [new BatchSpanProcessor({ exporter, ...batching })],
  });
  const tracer = provider.getTracer(SCOPE);
  return {
    tracer,
    sampling,
    startInTrace(name, options, shared) {
      traceId = shared.traceId;
      return tracer.startSpan(name, options, ROOT_CONTEXT);
    },
    shutdown: () => provider.shutdown(),
  };
}
