// The one server of the client API, wherever it listens. Neither of the runtime's will do:
// `Deno.serve` can neither cap connections nor drop one, and dies when descriptors run out, while
// `node:http` refuses a path that is not ASCII, and runs all the requests of a connection at once.

import type { Hono } from "hono";
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext, type SecureContext, TLSSocket } from "node:tls";
import { messageOf, SwleError } from "../core/errors.ts";
import type { Address } from "../net/address.ts";
import type { TlsPair } from "../net/credentials.ts";
import { keepAccepting, Room } from "../net/room.ts";
import { Budget, ByteBudget } from "./budget.ts";
import { Connection, type ConnectionOptions } from "./http/connection.ts";
import { Pacer } from "./http/pacer.ts";

/** How long open requests may take to finish once the server is closing. */
const DRAIN_MS = 1000;
/** Also the time that the last answers get to reach their sockets. */
const DRAIN_STEP_MS = 20;
/** Connections that the system holds until they are accepted. */
const BACKLOG = 1024;
const DEFAULT_LIMITS: ConnectionLimits = { maxConnections: 4096, headersTimeoutMs: 10_000 };

export interface ConnectionLimits {
  readonly maxConnections: number;
  /** For a new connection's first byte, TLS handshake included, and for a request's headers. */
  readonly headersTimeoutMs: number;
}

export interface ListenOptions {
  readonly hostname: string;
  /** 0 takes any free port. */
  readonly port: number;
  readonly tls?: TlsPair;
  readonly limits?: ConnectionLimits;
}

export interface ApiServer {
  readonly port: number;
  /** Resolves once connections are accepted, which takes a turn. */
  readonly listening: Promise<void>;
  /** Lets open requests finish for a second, then drops every connection. */
  close(): Promise<void>;
}

export function serveApi(app: Hono, options: ListenOptions): ApiServer {
  const { tls, limits = DEFAULT_LIMITS } = options;
  const { hostname: host, port } = tryAddress(options);
  const callers = new Callers(app, limits, tls && createSecureContext(tls));
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (raw) => callers.accept(raw));
  // A failed accept must not end the process.
  server.on("error", () => {});
  const listening = once(server.listen({ host, port, backlog: BACKLOG }), "listening")
    .then(() => {});
  const stopAccepting = keepAccepting(server, BACKLOG);
  const sweep = setInterval(
    () => callers.dropOverdue(performance.now()),
    limits.headersTimeoutMs / 10,
  );
  const drain = async (): Promise<void> => {
    const deadlineMs = performance.now() + DRAIN_MS;
    while (callers.areBusy && performance.now() < deadlineMs) await sleep(DRAIN_STEP_MS);
    await sleep(DRAIN_STEP_MS);
    clearInterval(sweep);
    stopAccepting();
    const closed = new Promise((resolve) => server.close(resolve));
    callers.dropOverdue(Infinity);
    await closed;
  };
  let closing: Promise<void> | undefined;
  return { port, listening, close: () => closing ??= drain() };
}

/** The open connections. A new one always gets in, if need be in place of the stalest. */
class Callers {
  readonly #connections = new Set<Connection>();
  readonly #places: Budget;
  readonly #room = new Room();
  readonly #options: ConnectionOptions;

  constructor(app: Hono, limits: ConnectionLimits, private readonly tls?: SecureContext) {
    this.#places = new Budget(limits.maxConnections);
    this.#options = {
      ...limits,
      handler: app.fetch,
      answers: new ByteBudget("unreadBytes"),
      pacer: new Pacer(),
    };
  }

  get areBusy(): boolean {
    return this.#connections.values().some(({ isBusy }) => isBusy);
  }

  accept(raw: Socket): void {
    const { remoteAddress: address = "" } = raw.on("error", () => {});
    const secureContext = this.tls;
    const socket = secureContext ? new TLSSocket(raw, { isServer: true, secureContext }) : raw;
    const connection = new Connection(socket, { address }, this.#options);
    if (!this.#room.fits(this.#connections.size + 1)) this.#places.takeBack(address, 1);
    const leave = (): void => {
      this.#connections.delete(connection);
      place.release();
      connection.drop();
    };
    const place = this.#places.claim(address, 1, leave)!;
    this.#connections.add(connection);
    socket.once("close", leave);
    connection.serve(place.renew);
  }

  dropOverdue(nowMs: number): void {
    for (const connection of this.#connections) {
      if (connection.deadlineMs <= nowMs) connection.drop();
    }
  }
}

/** `node:net` reports a bad address only later, as an event. */
export function tryAddress({ hostname, port }: Address, what = "the client API"): Address {
  try {
    using trial = Deno.listen({ hostname, port });
    return trial.addr;
  } catch (cause) {
    const message = `cannot serve ${what} on ${hostname} port ${port}: ${explain(cause)}`;
    throw new SwleError("configuration", message, { cause });
  }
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
