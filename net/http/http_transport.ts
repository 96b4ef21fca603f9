import type { Hono } from "hono";
import { peerUrl } from "../link/address.ts";
import { Handshake } from "../link/handshake.ts";
import { Links } from "../link/links.ts";
import { memberOf, type TransportOptions } from "../link/options.ts";
import type { Dial } from "../link/peer_link.ts";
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
  readonly #options: HttpTransportOptions;
  readonly #handshake: Handshake;
  readonly #links = new Links();
  readonly #acceptor: Acceptor;

  /** Throws a `configuration` error if the key or a peer URL is unfit. Opens nothing. */
  constructor(options: HttpTransportOptions) {
    options.cluster.replicas.forEach(peerUrl);
    this.#options = options;
    this.#handshake = new Handshake(options);
    this.#acceptor = new Acceptor(this.#handshake, this.#links);
    this.app = this.#acceptor.app;
  }

  /** See `Transport.start`. The routes answer 503 before this, and after `close`. */
  start(listener: TransportListener): Promise<void> {
    this.#links.open(this.#options, listener, {
      dial: (peer) => this.#dialler(peer),
      always: true,
    });
    return Promise.resolve();
  }

  /** See `Transport.send`. */
  send(to: number, message: Uint8Array): void {
    this.#links.to(to)?.send(message);
  }

  /** See `Transport.close`. The service's server stays up. */
  close(): Promise<void> {
    this.#links.close();
    this.#acceptor.close();
    return Promise.resolve();
  }

  #dialler(peer: number): Dial {
    const { cluster, self, openRoute } = this.#options;
    return async (link, signal) => {
      const remote = new Remote(memberOf(cluster, peer), openRoute);
      signal.addEventListener("abort", () => remote.close());
      try {
        await openSession(this.#handshake, { self, peer, remote, link, links: this.#links });
      } catch (error) {
        remote.close();
        throw error;
      }
    };
  }
}
