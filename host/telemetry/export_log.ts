import { diag, type DiagLogger, DiagLogLevel } from "@opentelemetry/api";
import type { Log } from "../log/log.ts";

/** The SDK's `ExportResultCode.SUCCESS`. */
const SUCCESS = 0;
const MAX_QUOTED_CHARACTERS = 200;

const REMEDIES: readonly (readonly [cause: RegExp, remedy: string])[] = [
  [/^HTTP 40[137]$/, "check the credentials in OTEL_EXPORTER_OTLP_HEADERS"],
  [/^HTTP 413$/, "raise the collector's size limit, or lower OTEL_BSP_MAX_EXPORT_BATCH_SIZE"],
  [/^HTTP 415$/, "check OTEL_EXPORTER_OTLP_PROTOCOL"],
  [/ALERT/, "check OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY"],
  [/EXPIRED|NOT_YET_VALID/, "check the dates of its certificate, and this machine's clock"],
  [/ALTNAME/, "give OTEL_EXPORTER_OTLP_ENDPOINT a name that its certificate has"],
  [
    /CERT|UNABLE_TO_VERIFY|NotCapable/,
    "set OTEL_EXPORTER_OTLP_CERTIFICATE to a readable PEM file of its authority",
  ],
];

interface Exporter<Items> {
  export(items: Items, done: (result: { code: number; error?: Error }) => void): void;
}

interface PartialSuccess {
  readonly rejectedSpans?: unknown;
  readonly rejectedDataPoints?: unknown;
  readonly errorMessage?: unknown;
}

/** The SDK tells this only to its global logger, in the same step as it ends the export. */
let partialSuccess: PartialSuccess | undefined;

const ignore = (): void => {};
const LISTENER: DiagLogger = {
  warn(message, json) {
    if (message.includes("Partial Success")) partialSuccess = JSON.parse(String(json));
  },
  error: ignore,
  info: ignore,
  debug: ignore,
  verbose: ignore,
};
let isListening = false;

/** Makes `exporter` log what the collector does not take. Left alone, the SDK says nothing. */
export function logLosses<Items>(exporter: Exporter<Items>, signal: string, log: Log): void {
  // Not before there is an exporter, since this displaces the logger of a service around us.
  isListening ||= diag.setLogger(LISTENER, DiagLogLevel.WARN);
  const send = exporter.export.bind(exporter);
  const about = { event: "export", topic: signal };
  /** The remedy that was given for the outage that is under way. */
  let advised: string | undefined;
  exporter.export = (items, done) =>
    send(items, (result) => {
      const cause = result.code === SUCCESS ? undefined : why(result.error);
      const remedy = cause && remedyFor(cause);
      if (remedy && remedy !== advised) {
        const message = `${signal} are lost until the collector takes them (${cause}); ${remedy}`;
        log.write({ ...about, level: "warn", message });
      } else if (advised && !remedy) {
        log.write({ ...about, level: "info", message: `the collector takes ${signal} again` });
      }
      advised = remedy;
      const message = partialSuccess && describePartial(partialSuccess, signal);
      partialSuccess = undefined;
      if (message) log.write({ ...about, topic: `some ${signal}`, level: "warn", message });
      done(result);
    });
}

/** A code is enough to act on, and unlike a message it cannot quote a URL or a header. */
function why(error: (Error & { code?: unknown }) | undefined): string {
  if (typeof error?.code === "number") return `HTTP ${error.code}`;
  if (typeof error?.code === "string") return error.code;
  return /timed out|retryable/.test(error?.message ?? "") ? "busy or silent" : `${error?.name}`;
}

function remedyFor(cause: string): string {
  return REMEDIES.find(([pattern]) => pattern.test(cause))?.[1] ??
    "check OTEL_EXPORTER_OTLP_ENDPOINT";
}

/** With nothing rejected, a message is the collector's warning, and no message is a full success. */
function describePartial(partial: PartialSuccess, signal: string): string | undefined {
  const rejected = Number(partial.rejectedSpans ?? partial.rejectedDataPoints ?? 0);
  const reason = String(partial.errorMessage ?? "").slice(0, MAX_QUOTED_CHARACTERS);
  if (!rejected) return reason && `the collector took the ${signal} with a warning: ${reason}`;
  return `the collector rejected ${rejected} of the ${signal === "traces" ? "spans" : signal} ` +
    `in an export (${reason || "it gave no reason"}); see its own log`;
}
