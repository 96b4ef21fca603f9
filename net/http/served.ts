import { Hono } from "hono";
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { LOOPBACK, urlAddress } from "../address.ts";
import { listenAddress, peerUrl } from "../link/address.ts";
import { Gate } from "../link/gate.ts";
import type { ListeningTransportOptions, TransportOptions } from "../link/options.ts";
import { Roll } from "../link/roll.ts";
import { isOutOfDescriptors } from "../room.ts";
import type { Transport, TransportListener } from "../transport.ts";
import type { PeerBindings } from "./acceptor.ts";
import { HttpTransport, type HttpTransportOptions } from "./http_transport.ts";

type ServedOptions = ListeningTransportOptions & HttpTransportOptions;

/** The outer socket, and both ends of the inner one. */
const RELAY_DESCRIPTORS = 3;
const SERVE_AGAIN_MS = 100;

/**
 * An HTTP transport with a server of its own, which speaks TLS with the replica's certificate if its
 * `peer` URL is `https`.
 */
export function servedHttpTransport(options: ServedOptions): Transport {
  return new ServedHttpTransport(options);
}

// `Deno.serve` can neither limit its connections nor drop a silent one. So it listens on loopback
// only, and the peer port is a gate that relays to it.
class ServedHttpTransport implements Transport {
  readonly #transport: HttpTransport;
  readonly #options: ServedOptions;
  readonly #gate = new Gate({
    descriptorsEach: RELAY_DESCRIPTORS,
    onConnection: (socket, admit) => this.#relay(socket, admit),
    onRefused: (reason) => this.#listener?.onRefused?.(reason),
  });
  #roll: Roll;
  /** The transport's routes, under the path of this replica's URL. */
  #app: Hono | undefined;
  /** How to admit each relayed connection, by the port that the server sees it come from. */
  readonly #admissions = new Map<number, (peer: number) => void>();
  readonly #abort = new AbortController();
  #serving: Promise<void> | undefined;
  /** That of the inner server, while it runs. */
  #port: number | undefined;
  #listener: TransportListener | undefined;

  constructor(options: ServedOptions) {
    this.#transport = new HttpTransport(options);
    this.#options = options;
    this.#roll = new Roll(options);
  }

  async start(listener: TransportListener): Promise<void> {
    await this.#listen();
    if (this.#abort.signal.aborted) return;
    this.#listener = listener;
    this.#serving = this.#serve();
    await this.#transport.start(listener);
  }

  async update(options: TransportOptions): Promise<void> {
    await this.#transport.update(options);
    this.#roll = new Roll(options);
    this.#gate.keepOnly((peer) => this.#roll.withId(peer) !== undefined);
    if (this.#app !== undefined) await this.#listen();
  }

  send(to: number, message: Uint8Array): void {
    this.#transport.send(to, message);
  }

  async close(): Promise<void> {
    this.#listener = undefined;
    this.#abort.abort();
    await Promise.all([this.#transport.close(), this.#gate.close(), this.#serving]);
  }

  #listen(): Promise<void> {
    const { listen, secretKey } = this.#options;
    const { self } = this.#roll;
    const url = peerUrl(self);
    const tls = url.protocol === "https:"
      ? { certificate: self.certificate, secretKey }
      : undefined;
    this.#app = new Hono().route(url.pathname, this.#transport.app);
    return this.#gate.listen({ ...listenAddress(urlAddress(url), listen), tls });
  }

  /** `Deno.serve` ends for good at one failed accept, as when descriptors run out. */
  async #serve(): Promise<void> {
    const handler: Deno.ServeHandler<Deno.NetAddr> = (request, { remoteAddr }) => {
      const bindings: PeerBindings = { onMember: this.#admissions.get(remoteAddr.port) };
      return this.#app!.fetch(request, bindings);
    };
    const closed = this.#abort.signal;
    while (!closed.aborted) {
      const failed = new AbortController();
      const signal = AbortSignal.any([closed, failed.signal]);
      try {
        const server = Deno.serve({ hostname: LOOPBACK, port: 0, signal, onListen() {} }, handler);
        this.#port = server.addr.port;
        await server.finished;
      } catch (error) {
        if (!isOutOfDescriptors(error)) throw error;
        this.#port = undefined;
        failed.abort();
        await sleep(SERVE_AGAIN_MS);
      }
    }
  }

  #relay(outer: Socket, admit: (peer: number) => void): void {
    if (this.#port === undefined) return void outer.destroy();
    const inner = connect({ host: LOOPBACK, port: this.#port, noDelay: true });
    inner.once("connect", () => {
      const port = inner.localPort!;
      this.#admissions.set(port, admit);
      inner.once("close", () => this.#admissions.delete(port));
    });
    inner.on("error", () => outer.destroy());
    outer.on("close", () => inner.destroy());
    outer.pipe(inner).pipe(outer);
  }
}
