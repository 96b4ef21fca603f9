import type { Hono } from "hono";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, SwleError } from "../core/errors.ts";
import { isLoopback } from "../net/address.ts";
import { type ConnectionLimits, serveLimited } from "./limited_server.ts";

/** How long open requests may take to finish once the server is closing. */
const DRAIN_MS = 1000;
/** Also the time that the last answers get to reach their sockets. */
const DRAIN_STEP_MS = 20;

const NETWORK_LIMITS: ConnectionLimits = { maxConnections: 4096, headersTimeoutMs: 10_000 };

export interface ListenOptions {
  readonly hostname: string;
  /** 0 takes any free port. */
  readonly port: number;
  /** In PEM form. */
  readonly tls?: { readonly cert: string; readonly key: string };
  /** By default there are limits beyond loopback, and none on it. */
  readonly limits?: ConnectionLimits;
}

export interface ApiServer {
  readonly port: number;
  /** Resolves once connections are accepted, which beyond loopback takes a turn. */
  readonly listening: Promise<void>;
  /** Lets open requests finish for a second, then drops every connection. */
  close(): Promise<void>;
}

export type Handler = (request: Request) => Promise<Response>;

export function serveApi(app: Hono, options: ListenOptions): ApiServer {
  const { hostname, port } = options;
  const limits = options.limits ?? (isLoopback(hostname) ? undefined : NETWORK_LIMITS);
  let open = 0;
  const handler: Handler = async (request) => {
    open++;
    try {
      return await app.fetch(request);
    } finally {
      open--;
    }
  };
  let server: ApiServer;
  try {
    server = limits ? serveLimited(handler, options, limits) : serveNatively(handler, options);
  } catch (cause) {
    const message = `cannot serve the client API on ${hostname} port ${port}: ${explain(cause)}`;
    throw new SwleError("configuration", message, { cause });
  }
  const drain = async (): Promise<void> => {
    const deadlineMs = performance.now() + DRAIN_MS;
    while (open > 0 && performance.now() < deadlineMs) await sleep(DRAIN_STEP_MS);
    await sleep(DRAIN_STEP_MS);
    await server.close();
  };
  let closing: Promise<void> | undefined;
  return { ...server, close: () => closing ??= drain() };
}

/** The faster server, which can neither count its connections nor drop a silent one. */
function serveNatively(handler: Handler, { hostname, port, tls }: ListenOptions): ApiServer {
  const stop = new AbortController();
  const { signal } = stop;
  const server = Deno.serve({ hostname, port, ...tls, signal, onListen: () => {} }, handler);
  return {
    port: server.addr.port,
    listening: Promise.resolve(),
    close(): Promise<void> {
      // Not `shutdown`, which waits for half-finished connections and cannot be aborted after.
      stop.abort();
      return server.finished;
    },
  };
}

function explain(error: unknown): string {
  if (error instanceof Deno.errors.AddrInUse) {
    return "the port is in use; stop what holds it, or choose another port";
  }
  if (error instanceof Deno.errors.AddrNotAvailable) {
    return "the address is not one of this machine's; choose one that is";
  }
  if (error instanceof Deno.errors.PermissionDenied) return "permission denied; use a higher port";
  return messageOf(error).split("\n")[0]!;
}
