import type { Hono } from "hono";
import { peerUrl } from "../link/address.ts";
import { Links } from "../link/links.ts";
import type { TransportOptions } from "../link/options.ts";
import type { PeerLink } from "../link/peer_link.ts";
import type { Transport, TransportListener } from "../transport.ts";
import { Acceptor } from "./acceptor.ts";
import { openSession } from "./outbound_session.ts";
import { type OpenRoute, Remote } from "./remote.ts";

export interface HttpTransportOptions extends TransportOptions {
  /** Without it even a peer on loopback is dialled through the environment's proxy. */
  readonly openRoute?: OpenRoute;
}

/** Carries messages over HTTP, through routes that a service mounts in a server of its own. */
export class HttpTransport implements Transport {
  /** Mount it where this replica's `peer` URL leads: `service.route("/swle", transport.app)`. */
  readonly app: Hono;
  readonly #links: Links;
  readonly #openRoute: OpenRoute | undefined;

  /** Throws a `configuration` error if the key or a peer URL is unfit. Opens nothing. */
  constructor(options: HttpTransportOptions) {
    options.cluster.replicas.forEach(peerUrl);
    this.#openRoute = options.openRoute;
    this.#links = new Links(options, {
      dial: (link, signal) => this.#dial(link, signal),
      always: true,
    });
    this.app = new Acceptor(this.#links).app;
  }

  /** See `Transport.start`. The routes answer 503 before this, and after `close`. */
  start(listener: TransportListener): Promise<void> {
    this.#links.open(listener);
    return Promise.resolve();
  }

  /** See `Transport.update`. If this replica moves, it is for the service to serve the new URL. */
  update(options: TransportOptions): Promise<void> {
    return Promise.try(() => this.#links.update(options));
  }

  /** See `Transport.send`. */
  send(to: number, message: Uint8Array): void {
    this.#links.to(to)?.send(message);
  }

  /** See `Transport.close`. The service's server stays up. */
  close(): Promise<void> {
    this.#links.close();
    return Promise.resolve();
  }

  async #dial(link: PeerLink, signal: AbortSignal): Promise<void> {
    const remote = new Remote(link.peer, this.#openRoute);
    signal.addEventListener("abort", () => remote.close());
    try {
      await openSession({ remote, link, links: this.#links });
    } catch (error) {
      remote.close();
      throw error;
    }
  }
}
