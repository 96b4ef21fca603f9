// A replica's client API, which follows its member's address.

import type { Hono } from "hono";
import type { ApiServer, serveApi } from "../../api/server.ts";
import type { ApiListener } from "./api_listener.ts";

/** Callers under way get their answers at the old address, and learn of the move there. */
const OLD_ADDRESS_MS = 10_000;
/** The new address may be one that another member is leaving. */
const RETRY_MS = 1000;

export interface ApiSiteOptions {
  readonly serve: typeof serveApi;
  /** The routes behind a guard for this token. */
  appFor(token: string | undefined): Hono;
  /** Hears once of each move, and once if it has to wait. */
  onMove(listener: ApiListener, error?: unknown): void;
}

export class ApiSite implements AsyncDisposable {
  readonly #servers = new Map<
    ApiServer,
    { port: number; expiry?: ReturnType<typeof setTimeout> }
  >();
  #retry: ReturnType<typeof setTimeout> | undefined;
  #isClosed = false;

  constructor(public listener: ApiListener, private readonly options: ApiSiteOptions) {}

  async open(): Promise<void> {
    const { hostname, port, tls, token } = this.listener;
    const server = this.options.serve(this.options.appFor(token), { hostname, port, tls });
    this.#servers.set(server, { port });
    await server.listening;
  }

  /** One move must end before the next begins. */
  async move(listener: ApiListener): Promise<void> {
    if (listener.url === this.listener.url && listener.tls?.cert === this.listener.tls?.cert) {
      return;
    }
    this.listener = listener;
    clearTimeout(this.#retry);
    for (const [server, old] of this.#servers) {
      if (old.port === listener.port) await this.#close(server);
      else old.expiry ??= setTimeout(() => this.#close(server), OLD_ADDRESS_MS);
    }
    await this.#reopen(true);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#retry);
    await Promise.all([...this.#servers.keys()].map((server) => this.#close(server)));
  }

  async #reopen(isFirstTry: boolean): Promise<void> {
    if (this.#isClosed) return;
    try {
      await this.open();
      this.options.onMove(this.listener);
    } catch (error) {
      if (isFirstTry) this.options.onMove(this.listener, error);
      this.#retry = setTimeout(() => this.#reopen(false), RETRY_MS);
    }
  }

  async #close(server: ApiServer): Promise<void> {
    clearTimeout(this.#servers.get(server)?.expiry);
    await server.close();
    this.#servers.delete(server);
  }
}
