// The standard OTEL_ variables that the SDK leaves to its user. The exporters read the others.

import { DEFAULT_SAMPLING, parseSampling, type Sampling } from "../../actors/telemetry/sampling.ts";

const PROTOCOLS = ["http/protobuf", "http/json"] as const;
/** The longest delay that a timer takes. */
const MAX_NUMBER = 2 ** 31 - 1;

/** Which of the two a replica has at all. */
export interface Signals {
  readonly metrics: boolean;
  readonly traces: boolean;
}

interface Destination {
  /** Given outright, so that no exporter ever falls back to an address of its own. */
  readonly url: string;
  readonly protocol: typeof PROTOCOLS[number];
}

export interface TelemetrySettings {
  readonly isDisabled: boolean;
  /** Each is absent if that signal is not exported. */
  readonly traces?: Destination & {
    readonly sampling: Sampling;
    readonly batching: Readonly<Record<string, number | undefined>>;
  };
  readonly metrics?: Destination & {
    readonly intervalMs: number | undefined;
    readonly timeoutMs: number | undefined;
  };
}

/**
 * A wrong value is reported and never fatal, as the standard asks: a platform may set these for
 * all that it runs. No value is repeated, since an endpoint can hold a password.
 */
export function telemetrySettings(
  env: (name: string) => string | undefined,
  warn: (problem: string) => void,
): TelemetrySettings {
  const read = (name: string) => env(name)?.trim() || undefined;
  if (read("OTEL_SDK_DISABLED")?.toLowerCase() === "true") return { isDisabled: true };

  const count = (name: string): number | undefined => {
    if (read(name) === undefined) return undefined;
    const value = Number(read(name));
    if (Number.isInteger(value) && value > 0 && value <= MAX_NUMBER) return value;
    return void warn(`${name} is not a whole number from 1 to ${MAX_NUMBER}; using the default`);
  };
  const destinationOf = (signal: "TRACES" | "METRICS"): Destination | undefined => {
    const variable = (suffix: string) =>
      [`OTEL_EXPORTER_OTLP_${signal}_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`].find(read);
    const refuse = (problem: string) =>
      void warn(`${problem}; ${signal.toLowerCase()} are not exported`);
    const endpoint = variable("ENDPOINT");
    const exporters = read(`OTEL_${signal}_EXPORTER`)?.toLowerCase() ?? "otlp";
    if (!endpoint || exporters === "none") return undefined;
    if (!exporters.split(/\s*,\s*/).includes("otlp")) {
      return refuse(`OTEL_${signal}_EXPORTER is neither otlp nor none`);
    }
    const url = URL.parse(read(endpoint)!);
    if (!url || !/^https?:$/.test(url.protocol)) {
      return refuse(`${endpoint} is not a URL such as http://localhost:4318`);
    }
    if (!endpoint.includes(signal)) {
      url.pathname = `${url.pathname.replace(/\/$/, "")}/v1/${signal.toLowerCase()}`;
    }
    const chosen = variable("PROTOCOL");
    const protocol = PROTOCOLS.find((known) => !chosen || known === read(chosen)!.toLowerCase());
    if (protocol) return { url: url.href, protocol };
    return refuse(`${chosen} is neither ${PROTOCOLS.join(" nor ")}`);
  };
  const sampling = (): Sampling => {
    const parsed = parseSampling(read("OTEL_TRACES_SAMPLER"), read("OTEL_TRACES_SAMPLER_ARG"));
    if (typeof parsed !== "string") return parsed;
    warn(`${parsed}; using the default sampling`);
    return DEFAULT_SAMPLING;
  };

  const [traces, metrics] = [destinationOf("TRACES"), destinationOf("METRICS")];
  return {
    isDisabled: false,
    traces: traces && {
      ...traces,
      sampling: sampling(),
      batching: {
        scheduledDelayMillis: count("OTEL_BSP_SCHEDULE_DELAY"),
        exportTimeoutMillis: count("OTEL_BSP_EXPORT_TIMEOUT"),
        maxQueueSize: count("OTEL_BSP_MAX_QUEUE_SIZE"),
        maxExportBatchSize: count("OTEL_BSP_MAX_EXPORT_BATCH_SIZE"),
      },
    },
    metrics: metrics && {
      ...metrics,
      intervalMs: count("OTEL_METRIC_EXPORT_INTERVAL"),
      timeoutMs: count("OTEL_METRIC_EXPORT_TIMEOUT"),
    },
  };
}
