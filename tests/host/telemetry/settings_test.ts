import assert from "node:assert/strict";
import { telemetrySettings } from "../../../host/telemetry/settings.ts";

const ENDPOINT = { OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:4318" };

function read(env: Record<string, string>) {
  const warnings: string[] = [];
  const settings = telemetrySettings((name) => env[name], (line) => warnings.push(line));
  return {
    ...settings,
    warnings,
    protocols: [settings.traces?.protocol, settings.metrics?.protocol],
  };
}

Deno.test("a signal is exported only if it has an endpoint and is not turned off", () => {
  const none = undefined;
  for (
    const [env, protocols] of [
      [{}, [none, none]],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT: " ", OTEL_TRACES_SAMPLER: "always_on" }, [none, none]],
      [{ ...ENDPOINT, OTEL_SDK_DISABLED: "TRUE" }, [none, none]],
      [{ ...ENDPOINT, OTEL_TRACES_EXPORTER: "none" }, [none, "http/protobuf"]],
      [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://127.0.0.1:1/t" }, ["http/protobuf", none]],
      [
        { ...ENDPOINT, OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: "http/json" },
        ["http/protobuf", "http/json"],
      ],
    ] as const
  ) assert.deepEqual([read(env).protocols, read(env).warnings], [protocols, []]);
});

Deno.test("the general endpoint gets each signal's path, and a signal's own is left as it is", () => {
  const { traces, metrics } = read({
    OTEL_EXPORTER_OTLP_ENDPOINT: "https://collector.test/otlp/",
    OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: "https://collector.test/m",
  });
  assert.equal(traces!.url, "https://collector.test/otlp/v1/traces");
  assert.equal(metrics!.url, "https://collector.test/m");
});

Deno.test("a wrong value is named, never quoted, and never fatal", () => {
  for (
    const [name, value, stillTraces] of [
      ["OTEL_EXPORTER_OTLP_ENDPOINT", "user:hunter2@collector:4318", false],
      ["OTEL_EXPORTER_OTLP_PROTOCOL", "grpc", false],
      ["OTEL_TRACES_EXPORTER", "zipkin", false],
      ["OTEL_TRACES_SAMPLER", "sometimes", true],
      ["OTEL_TRACES_SAMPLER_ARG", "10%", true],
      ["OTEL_BSP_MAX_QUEUE_SIZE", "-7", true],
    ] as const
  ) {
    const env = { ...ENDPOINT, OTEL_TRACES_SAMPLER: "traceidratio", [name]: value };
    const { traces, warnings: [warning] } = read(env);
    assert.ok(warning.startsWith(`${name} is `) && !warning.includes(value), warning);
    assert.equal(traces !== undefined, stillTraces, name);
  }
});
