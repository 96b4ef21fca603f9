// What `swle run` gives an operator, for an embedded replica.

import { instrument } from "../../actors/telemetry/instrument.ts";
import { demand } from "../../core/errors.ts";
import { eventLog } from "../log/event_log.ts";
import { logApiMove } from "../log/life_log.ts";
import { Log, LOG_FORMATS } from "../log/log.ts";
import type { Attach, SiteOptions } from "../serve/assembly.ts";
import { telemetry } from "../telemetry/attach.ts";

/** How a replica is watched and reached. Each is off unless it is given. */
export interface OperatingOptions {
  /** Logs what an operator may have to act on: as text and to standard error, by default. */
  readonly log?: boolean | {
    readonly format?: "text" | "json";
    readonly output?: (line: string) => void;
  };
  /** Adds `/metrics` to the client API, and exports metrics as the `OTEL_` variables say. */
  readonly metrics?: boolean;
  /** Exports traces as the `OTEL_` variables say. */
  readonly traces?: boolean;
  /** Adds the dashboard to the client API, at `/`. */
  readonly dashboard?: boolean;
  /** Serves the client API at the member's `api` address. The fields are flags of `swle run`. */
  readonly api?: boolean | {
    readonly listen?: { readonly hostname?: string; readonly port?: number };
    readonly requireToken?: boolean;
    readonly tlsCert?: string;
    readonly tlsKey?: string;
    readonly plain?: boolean;
  };
}

export interface Operating {
  /** Without the option `log`, it gets only mistakes in the service's own code and settings. */
  readonly log: Log;
  readonly isLogged: boolean;
  readonly attach: readonly Attach[];
  readonly site?: SiteOptions;
}

export function operatingOf(options: OperatingOptions = {}): Operating {
  const { metrics = false, traces = false } = options;
  for (const name of ["log", "metrics", "traces", "dashboard", "api"] as const) {
    const takesObject = name === "log" || name === "api";
    demand(
      ["undefined", "boolean", takesObject && "object"].includes(typeof options[name]),
      `\`${name}\` must be true or false${takesObject ? ", or an object of options" : ""}`,
    );
  }
  const { format = "text", output } = fieldsOf(options.log);
  demand(LOG_FORMATS.includes(format), `\`log.format\` must be ${LOG_FORMATS.join(" or ")}`);
  const log = new Log({ format, output });
  const attach: Attach[] = [() => ({ close: () => log[Symbol.dispose]() }), toOwnProviders];
  // Imported late, with the files of its page.
  if (options.dashboard) {
    attach.push(async () => (await import("../serve/dashboard.ts")).dashboard());
  }
  if (options.log) attach.push(eventLog(log));
  if (metrics || traces) attach.push(telemetry(log, { metrics, traces }));

  const { listen: apiListen, plain: plainApi, ...api } = fieldsOf(options.api);
  demand(!api.tlsCert === !api.tlsKey, "`api.tlsCert` and `api.tlsKey` go together; give both");
  demand(!plainApi || !api.tlsCert, "`api.plain` serves no TLS; leave out `tlsCert` and `tlsKey`");
  const site: SiteOptions = {
    ...api,
    apiListen,
    plainApi,
    tokenSource: "give `token`",
    onApiMove: (url, error) => (options.log || error) && logApiMove(log, url, error),
  };
  return { log, isLogged: !!options.log, attach, site: options.api ? site : undefined };
}

const toOwnProviders: Attach = () => {
  let stop: (() => void) | undefined;
  return { onCreate: (service) => stop = instrument(service), close: () => stop?.() };
};

function fieldsOf<T extends object>(option: T | boolean | undefined): Partial<T> {
  return typeof option === "object" && option || {};
}
