import { metrics, trace } from "@opentelemetry/api";
import type { ReplicaService } from "../service.ts";
import { recordMetrics } from "./metrics.ts";
import { hostSampling } from "./sampling.ts";
import { SCOPE, underSharedParent } from "./trace_ids.ts";
import { traceViews } from "./tracing.ts";

/**
 * Reports a replica's traces and metrics to the OpenTelemetry providers of this process, if it has
 * any. A meter provider must be registered first. Returns a function that hands over the last spans
 * and stops; calling it again does nothing.
 */
export function instrument(service: ReplicaService): () => void {
  const tracer = trace.getTracer(SCOPE);
  const stopTracing = traceViews(service, {
    tracer,
    sampling: hostSampling(),
    startInTrace: underSharedParent(tracer),
  });
  const stopMetrics = recordMetrics(service, metrics.getMeter(SCOPE));
  return () => {
    stopTracing();
    stopMetrics();
  };
}
