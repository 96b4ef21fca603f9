import { randomBytes, X509Certificate } from "node:crypto";
import dns from "node:dns";
import type { Socket } from "node:net";
import { connect } from "node:tls";
import { equalBytes } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { pinnedName } from "../credentials.ts";
import { listenAddress, tcpAddress } from "../link/address.ts";
import { NOT_YET_VALID, Refusal, refusalReason, STRANGER } from "../link/failure.ts";
import { Gate } from "../link/gate.ts";
import { NONCE_BYTES } from "../link/handshake.ts";
import { Links } from "../link/links.ts";
import type { ListeningTransportOptions, TransportOptions } from "../link/options.ts";
import type { PeerLink } from "../link/peer_link.ts";
import type { Transport, TransportListener } from "../transport.ts";
import { Connection } from "./connection.ts";

/** Stands in for the challenge when the hello names a key that the listener does not know. */
const UNWELCOME = new Uint8Array(0);

/** Carries messages over TLS connections, on which both ends have proved that they are members. */
export class TcpTransport implements Transport {
  readonly #options: ListeningTransportOptions;
  readonly #links: Links;
  readonly #gate = new Gate({
    onConnection: (socket, admit) => this.#accept(socket, admit),
    onRefused: (reason) => this.#links.refuse(reason),
  });
  #isStarted = false;

  /** Throws a `configuration` error if the key or a peer address is unfit. Opens nothing. */
  constructor(options: ListeningTransportOptions) {
    options.cluster.replicas.forEach(tcpAddress);
    this.#options = options;
    this.#links = new Links(options, {
      dial: (link, signal) => this.#dial(link, signal),
      always: false,
    });
  }

  /** See `Transport.start`. */
  async start(listener: TransportListener): Promise<void> {
    this.#isStarted = true;
    await this.#listen();
    this.#links.open(listener);
  }

  /** See `Transport.update`. `listen` stays as it was first given. */
  async update(options: TransportOptions): Promise<void> {
    this.#links.update(options);
    if (this.#isStarted) await this.#listen();
  }

  /** See `Transport.send`. */
  send(to: number, message: Uint8Array): void {
    this.#links.to(to)?.send(message);
  }

  /** See `Transport.close`. */
  async close(): Promise<void> {
    this.#links.close();
    await this.#gate.close();
  }

  #listen(): Promise<void> {
    const { listen, secretKey } = this.#options;
    const { self } = this.#links.roll;
    const tls = { certificate: self.certificate, secretKey };
    return this.#gate.listen({ ...listenAddress(tcpAddress(self), listen), tls });
  }

  #dial(link: PeerLink, signal: AbortSignal): Promise<void> {
    const { peer } = link;
    // `node:tls` would report this as it does a stranger's certificate.
    if (Date.now() < Date.parse(new X509Certificate(peer.certificate).validFrom)) {
      return Promise.reject(new Refusal("mismatch", NOT_YET_VALID));
    }
    const { hostname, port } = tcpAddress(peer);
    const socket = connect({
      host: hostname,
      port,
      // The default, read at each attempt so that a host or a test can put its own in place.
      lookup: dns.lookup,
      ca: [peer.certificate],
      servername: pinnedName(peer.publicKey),
      minVersion: "TLSv1.3",
      // Spelt out, or an environment variable could turn the check off.
      rejectUnauthorized: true,
    });
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const connection = new Connection(socket, reject);
    signal.addEventListener("abort", () => connection.fail(signal.reason));
    socket.once("secureConnect", () => {
      socket.setNoDelay(true);
      const hello = this.#links.handshake.hello(peer, randomBytes(NONCE_BYTES));
      connection.exchange(hello, (reply) => {
        if (equalBytes(reply, UNWELCOME)) throw new Refusal("outsider", STRANGER);
        const { proof } = this.#links.handshake.prove(peer, hello, reply);
        connection.exchange(proof, (answer) => {
          link.terms = this.#links.handshake.conclude(peer, proof, answer);
          resolve();
          connection.establish(this.#links, link, "dialled");
        });
      });
    });
    return promise;
  }

  #accept(socket: Socket, admit: (peer: number) => void): void {
    const connection = new Connection(socket, (error) => {
      // The gate counts failures of the socket itself.
      if (error instanceof Refusal || error instanceof SwleError) {
        this.#links.refuse(refusalReason(error));
      }
    });
    connection.exchange(undefined, (hello) => {
      const issued = randomBytes(NONCE_BYTES);
      let reply: Uint8Array;
      try {
        reply = this.#links.handshake.challenge(hello, issued);
      } catch (error) {
        connection.finish(UNWELCOME);
        return this.#links.refuse(refusalReason(error));
      }
      connection.exchange(reply, (proof) => {
        const { peer, terms, challenge, difference, answer } = this.#links.handshake.admit(proof);
        if (!equalBytes(challenge, issued)) throw new Refusal("outsider", "it replayed a proof");
        if (difference !== undefined) {
          connection.finish(answer);
          this.#links.refuse("mismatch");
          return this.#links.to(peer.id)?.fail(difference);
        }
        const link = this.#links.welcome(peer, terms);
        if (link === undefined) return connection.close();
        admit(peer.id);
        connection.exchange(answer, () => {});
        connection.establish(this.#links, link, "accepted");
      });
    });
  }
}
