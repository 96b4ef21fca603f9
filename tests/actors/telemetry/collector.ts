// An OTLP collector on loopback, for both encodings.

import { Buffer } from "node:buffer";
import protobuf from "protobufjs";
import { freePortRange } from "../../../bench/free_ports.ts";

/** The fields of the OTLP messages that the tests read. */
const SCHEMA = `syntax = "proto3";
  message Value {
    oneof value {
      string stringValue = 1; bool boolValue = 2; int64 intValue = 3; double doubleValue = 4;
      Values arrayValue = 5;
    }
  }
  message Values { repeated Value values = 1; }
  message Pair { string key = 1; Value value = 2; }
  message Resource { repeated Pair attributes = 1; }
  message Event { string name = 2; repeated Pair attributes = 3; }
  message Link { bytes traceId = 1; bytes spanId = 2; repeated Pair attributes = 4; }
  message Status { string message = 2; int32 code = 3; }
  message Span {
    bytes traceId = 1; bytes spanId = 2; bytes parentSpanId = 4; string name = 5;
    fixed64 startTimeUnixNano = 7; fixed64 endTimeUnixNano = 8; repeated Pair attributes = 9;
    repeated Event events = 11; repeated Link links = 13; Status status = 15;
  }
  message ScopeSpans { repeated Span spans = 2; }
  message ResourceSpans { Resource resource = 1; repeated ScopeSpans scopeSpans = 2; }
  message traces { repeated ResourceSpans resourceSpans = 1; }
  message Metric { string name = 1; }
  message ScopeMetrics { repeated Metric metrics = 2; }
  message ResourceMetrics { repeated ScopeMetrics scopeMetrics = 2; }
  message metrics { repeated ResourceMetrics resourceMetrics = 1; }`;

// deno-lint-ignore no-explicit-any
type Loose = any;

function plain(value: Loose): Loose {
  if (value.arrayValue) return (value.arrayValue.values ?? []).map(plain);
  return value.stringValue ?? value.boolValue ?? Number(value.intValue ?? value.doubleValue);
}

function attributesOf({ attributes = [] }: Loose): Record<string, Loose> {
  return Object.fromEntries(attributes.map(({ key, value }: Loose) => [key, plain(value)]));
}

function hex(id: string | Uint8Array = ""): string {
  return typeof id === "string" ? id : Buffer.from(id).toString("hex");
}

function spanOf(span: Loose, resource: Loose) {
  const attributes = attributesOf(span);
  const ids = (of: Loose) => ({ traceId: hex(of.traceId), spanId: hex(of.spanId) });
  return {
    ...ids(span),
    name: span.name as string,
    parentId: hex(span.parentSpanId),
    startMs: Number(span.startTimeUnixNano) / 1e6,
    endMs: Number(span.endTimeUnixNano) / 1e6,
    view: attributes["swle.view"] as number,
    replica: attributes["swle.replica"] as number,
    attributes,
    resource: attributesOf(resource),
    error: span.status?.code === 2 ? span.status.message as string : undefined,
    events: (span.events as Loose[] ?? []).map((event) => attributesOf(event)),
    links: (span.links as Loose[] ?? []).map(ids),
  };
}

export type ReceivedSpan = ReturnType<typeof spanOf>;

export function startCollector() {
  const { root } = protobuf.parse(SCHEMA);
  const spans: ReceivedSpan[] = [];
  const bodies: Buffer[] = [];
  const metrics = new Set<string>();
  const contentTypes = new Set<string | null>();
  const address = { hostname: "127.0.0.1", port: freePortRange(1), onListen() {} };
  const server = Deno.serve(address, async (request) => {
    const bytes = Buffer.from(await request.arrayBuffer());
    const signal = request.url.split("/v1/")[1]!;
    const isJson = request.headers.get("content-type") === "application/json";
    const response = new Response(isJson ? "{}" : null);
    if (signal === "logs") return response;
    contentTypes.add(request.headers.get("content-type"));
    bodies.push(bytes);
    const type = root.lookupType(signal);
    const body = isJson
      ? JSON.parse(`${bytes}`)
      : type.toObject(type.decode(bytes), { longs: String });
    for (const { resource, scopeSpans } of body.resourceSpans ?? []) {
      for (const scope of scopeSpans) {
        for (const one of scope.spans) spans.push(spanOf(one, resource));
      }
    }
    for (const { scopeMetrics } of body.resourceMetrics ?? []) {
      for (const scope of scopeMetrics) for (const { name } of scope.metrics) metrics.add(name);
    }
    return response;
  });
  return {
    url: `http://127.0.0.1:${address.port}`,
    spans,
    bodies,
    metrics,
    contentTypes,
    named: (name: string) => spans.filter((span) => span.name === name),
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
