import type { Hono } from "hono";
import { messageOf, SwleError } from "../../core/errors.ts";

export interface ListenOptions {
  readonly hostname: string;
  readonly port: number;
  readonly tls?: { readonly cert: string; readonly key: string };
}

export interface ApiServer {
  readonly port: number;
  close(): Promise<void>;
}

export function serveApi(app: Hono, { hostname, port, tls }: ListenOptions): ApiServer {
  const stop = new AbortController();
  try {
    const server = Deno.serve(
      { hostname, port, ...tls, signal: stop.signal, onListen() {} },
      (r) => app.fetch(r),
    );
    return { port: server.addr.port, close: () => (stop.abort(), server.finished) };
  } catch (error) {
    throw new SwleError(
      "configuration",
      `cannot listen on ${hostname}:${port}: ${messageOf(error)}`,
    );
  }
}
