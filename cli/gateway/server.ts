// Deno's client speaks only HTTP/2, which the client API's server lacks. `node:http2` would allow
// more calls on a connection, but under Deno 2.9 a peer's GOAWAY can abort the process.

import type { Address } from "../../net/address.ts";
import type { TlsPair } from "../../net/credentials.ts";

const RETRY_MS = 250;

export interface ServerOptions extends Address {
  readonly tls?: TlsPair;
  onError(error: unknown): void;
}

/** `Deno.serve`, which stops for good when descriptors run out, started again each time. */
export class Server {
  #server: Deno.HttpServer;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #closed: Promise<void> | undefined;

  constructor(
    private readonly handler: Deno.ServeHandler,
    private readonly options: ServerOptions,
  ) {
    this.#server = this.#start();
  }

  /** Takes no more calls, and resolves once those that are open have been answered. */
  close(): Promise<void> {
    clearTimeout(this.#retry);
    return this.#closed ??= this.#server.shutdown().catch(() => {});
  }

  #start(): Deno.HttpServer {
    const { hostname, port, tls } = this.options;
    const server = Deno.serve({ hostname, port, ...tls, onListen() {} }, this.handler);
    server.finished.catch((error) => this.#recover(error));
    return server;
  }

  #recover(error: unknown): void {
    if (this.#closed) return;
    this.options.onError(error);
    this.#retry = setTimeout(() => {
      try {
        this.#server = this.#start();
      } catch (error) {
        this.#recover(error);
      }
    }, RETRY_MS);
  }
}
