// The server for a port that strangers can reach. `node:http` costs more a request than
// `Deno.serve`, but it caps connections and drops those that dawdle.

import { getRequestListener } from "@hono/node-server";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { Socket } from "node:net";
import { BODY_TIMEOUT_MS } from "./intake.ts";
import type { ApiServer, Handler, ListenOptions } from "./server.ts";

/** Longer than clients and proxies keep theirs, so that it is they who hang up. */
const KEEP_ALIVE_MS = 120_000;
/** Room for the longest key with every byte percent-encoded. */
const MAX_HEADER_BYTES = 32 * 1024;

export interface ConnectionLimits {
  readonly maxConnections: number;
  /** For the TLS handshake, and again for a request's headers. */
  readonly headersTimeoutMs: number;
}

export function serveLimited(
  handler: Handler,
  { hostname, port: wantedPort, tls }: ListenOptions,
  { maxConnections, headersTimeoutMs }: ConnectionLimits,
): ApiServer {
  // `node:http` reports a bad address only later, as an event.
  const trial = Deno.listen({ hostname, port: wantedPort });
  const { hostname: host, port } = trial.addr;
  trial.close();

  const options = {
    headersTimeout: headersTimeoutMs,
    handshakeTimeout: headersTimeoutMs,
    requestTimeout: headersTimeoutMs + BODY_TIMEOUT_MS,
    connectionsCheckingInterval: Math.ceil(headersTimeoutMs / 10),
    keepAliveTimeout: KEEP_ALIVE_MS,
    maxHeaderSize: MAX_HEADER_BYTES,
    noDelay: true,
  };
  const listener = getRequestListener(handler, { overrideGlobalObjects: false });
  const server = tls
    ? createTlsServer({ ...options, ...tls }, listener)
    : createServer(options, listener);
  server.maxConnections = maxConnections;
  // `closeAllConnections` would miss those that are still in their handshake.
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => {
    sockets.add(socket.once("close", () => sockets.delete(socket)));
  });
  // The listener stays, so that a failed accept, as when descriptors run out, is passed over.
  const listening = new Promise<void>((resolve, reject) => {
    server.on("error", reject).listen({ host, port }, resolve);
  });
  return {
    port,
    listening,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}
