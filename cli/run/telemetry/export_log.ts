import type { Log } from "./log.ts";

/** The SDK's `ExportResultCode.SUCCESS`. */
const SUCCESS = 0;

interface Exporter<Items> {
  export(items: Items, done: (result: { code: number; error?: Error }) => void): void;
}

/** Makes `exporter` log the start and the end of an outage. Left alone, the SDK says nothing. */
export function logOutages<Items>(exporter: Exporter<Items>, signal: string, log: Log): void {
  const send = exporter.export.bind(exporter);
  const about = { event: "export", topic: signal };
  let isFailing = false;
  exporter.export = (items, done) =>
    send(items, (result) => {
      const hasFailed = result.code !== SUCCESS;
      if (hasFailed && !isFailing) {
        const message =
          `${signal} are lost until the collector takes them (${why(result.error)}); ` +
          "check OTEL_EXPORTER_OTLP_ENDPOINT";
        log.write({ ...about, level: "warn", message });
      } else if (isFailing && !hasFailed) {
        log.write({ ...about, level: "info", message: `the collector takes ${signal} again` });
      }
      isFailing = hasFailed;
      done(result);
    });
}

/** A code is enough to act on, and unlike a message it cannot quote a URL or a header. */
function why(error: (Error & { code?: unknown }) | undefined): string {
  if (typeof error?.code === "number") return `HTTP ${error.code}`;
  if (typeof error?.code === "string") return error.code;
  return /timed out|retryable/.test(error?.message ?? "") ? "busy or silent" : `${error?.name}`;
}
