// Every replica derives the same trace id for a view, so no message has to carry one.

import {
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  type SpanOptions,
  trace,
  TraceFlags,
  type Tracer,
} from "@opentelemetry/api";
import type { Charter } from "../../core/epochs/charter.ts";
import { utf8 } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import type { Domain } from "../../core/wire/statement.ts";

/** The instrumentation scope of all spans and metrics. */
export const SCOPE = "swle";

const TRACEPARENT =
  /^(?!ff)[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})([0-9a-f]{16})-([0-9a-f]{2})(-|$)/;

/** Starts a replica's topmost span in the trace of `shared`. */
export type StartInTrace = (name: string, options: SpanOptions, shared: SpanContext) => Span;

/** Tells clusters apart where several report to one backend. */
export function clusterId({ identity }: Domain): string {
  return identity.slice(0, 12);
}

/** The trace of a view, with a span id that stands for the view as a whole. */
export function viewContext({ history, epoch }: Charter, view: number): SpanContext {
  const digest = sha256(utf8(`swle trace 1 ${history} ${epoch} ${view}`));
  return {
    traceId: digest.slice(0, 32),
    spanId: digest.slice(32, 48),
    traceFlags: TraceFlags.SAMPLED,
    isRemote: true,
  };
}

/**
 * The API's only way to choose a trace id is to name a parent, which nobody can then export, since
 * span ids cannot be chosen at all. Whoever owns the provider can do better: see host/telemetry/.
 */
export function underSharedParent(tracer: Tracer): StartInTrace {
  return (name, options, shared) =>
    tracer.startSpan(name, options, trace.setSpanContext(ROOT_CONTEXT, shared));
}

/** Reads a W3C `traceparent`. An invalid one is ignored, as that standard asks. */
export function parseTraceparent(header: string): SpanContext | undefined {
  const [, traceId, spanId, flags] = TRACEPARENT.exec(header) ?? [];
  if (!traceId || !spanId || !flags) return undefined;
  return { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
}

export function isSampled({ traceFlags }: SpanContext): boolean {
  return (traceFlags & TraceFlags.SAMPLED) !== 0;
}
