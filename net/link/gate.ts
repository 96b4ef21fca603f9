// The port that faces strangers. It is built on `node:net` and `node:tls` because a connection from
// `Deno.listenTls` or `Deno.serve` cannot be dropped during its TLS handshake: the socket stays
// open for as long as the other end likes.

import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { createSecureContext, type SecureContext, TLSSocket } from "node:tls";
import { messageOf, SwleError } from "../../core/errors.ts";
import { tlsKeyPem } from "../credentials.ts";
import { keepAccepting, Room } from "../room.ts";
import type { RefusalReason } from "./failure.ts";
import { HANDSHAKE_TIMEOUT_MS, MAX_MEMBER_CONNECTIONS, MAX_STRANGERS } from "./limits.ts";

/** The default of `node:net`. */
const BACKLOG = 511;

/** Where and how a gate listens. No hostname means every interface. */
export interface Place {
  readonly hostname: string | undefined;
  readonly port: number;
  /** Connections are plain without it. */
  readonly tls?: { readonly certificate: string; readonly secretKey: Uint8Array };
}

export interface GateOptions {
  /** How many descriptors a connection takes, if more than its own. */
  readonly descriptorsEach?: number;
  /** `admit` is to be called once the other end has proved that it is member `peer`. */
  onConnection(socket: Socket, admit: (peer: number) => void): void;
  onRefused(reason: RefusalReason): void;
}

interface Visitor {
  readonly address: string;
  readonly deadline: ReturnType<typeof setTimeout>;
  /** Unset while it is a stranger. */
  peer?: number;
}

/** Accepts connections, and limits how many stay, and how long, without proving membership. */
export class Gate {
  readonly #options: GateOptions;
  /** Oldest first. */
  readonly #visitors = new Map<Socket, Visitor>();
  readonly #room: Room;
  #secureContext: SecureContext | undefined;
  #open: { place: Place; server: Server; stopAccepting(): void } | undefined;
  /** The last call of `listen` or `close`. Each waits for the one before. */
  #turn: Promise<void> = Promise.resolve();
  #closed = false;

  constructor(options: GateOptions) {
    this.#options = options;
    this.#room = new Room(options.descriptorsEach);
  }

  /** May be called again. Connections end only if the host or the port is another. */
  listen(place: Place): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#closed) return;
      const { hostname, port } = place;
      try {
        await this.#moveTo(place);
      } catch (error) {
        const where = hostname === undefined ? `port ${port}` : `${hostname} port ${port}`;
        const message = `cannot listen for peers on ${where}: ${describeListenError(error)}`;
        throw new SwleError("configuration", message, { cause: error });
      }
    });
  }

  /** Ends the connections that were admitted for peers who are no longer welcome. */
  keepOnly(isWelcome: (peer: number) => boolean): void {
    for (const [socket, { peer }] of this.#visitors) {
      if (peer !== undefined && !isWelcome(peer)) this.#drop(socket);
    }
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#inTurn(() => this.#stopListening());
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    return this.#turn = this.#turn.then(step, step);
  }

  async #moveTo(place: Place): Promise<void> {
    const { hostname, port, tls } = place;
    this.#secureContext = tls &&
      createSecureContext({ cert: tls.certificate, key: tlsKeyPem(tls.secretKey) });
    if (this.#open?.place.port === port && this.#open.place.hostname === hostname) return;
    await this.#stopListening();
    const server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
    // A failed accept, as when descriptors run out, must not end the process.
    server.on("error", () => {});
    await once(server.listen({ host: hostname, port }), "listening");
    this.#open = { place, server, stopAccepting: keepAccepting(server, BACKLOG) };
  }

  async #stopListening(): Promise<void> {
    if (this.#open === undefined) return;
    const { server, stopAccepting } = this.#open;
    this.#open = undefined;
    stopAccepting();
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of this.#visitors.keys()) this.#drop(socket);
    await closed;
  }

  #accept(raw: Socket): void {
    const address = raw.remoteAddress ?? "";
    const secureContext = this.#secureContext;
    const socket = secureContext ? new TLSSocket(raw, { isServer: true, secureContext }) : raw;
    const deadline = setTimeout(() => this.#drop(socket, "timeout"), HANDSHAKE_TIMEOUT_MS);
    this.#visitors.set(socket, { address, deadline });
    raw.on("error", () => {});
    socket.on(
      "error",
      () => this.#drop(socket, this.#isStranger(socket) ? "malformed" : undefined),
    );
    socket.on("close", () => this.#drop(socket));
    this.#options.onConnection(socket, (peer) => this.#admit(socket, peer));
    this.#makeRoom();
  }

  #isStranger(socket: Socket): boolean {
    return this.#visitors.get(socket)?.peer === undefined;
  }

  #admit(socket: Socket, peer: number): void {
    const visitor = this.#visitors.get(socket);
    if (visitor === undefined || visitor.peer !== undefined) return;
    clearTimeout(visitor.deadline);
    visitor.peer = peer;
    const held = [...this.#visitors].filter(([, other]) => other.peer === peer);
    if (held.length > MAX_MEMBER_CONNECTIONS) this.#drop(held[0]![0], "crowded");
  }

  // Turning the newcomer away would let a flood lock members out. The oldest stranger from the
  // busiest address goes instead.
  #makeRoom(): void {
    const strangers = [...this.#visitors].filter(([, { peer }]) => peer === undefined);
    if (strangers.length <= MAX_STRANGERS && this.#room.fits(strangers.length)) return;
    const groups = [...Map.groupBy(strangers, ([, { address }]) => address).values()];
    const busiest = groups.reduce((most, group) => group.length > most.length ? group : most);
    this.#drop(busiest[0]![0], "crowded");
  }

  #drop(socket: Socket, reason?: RefusalReason): void {
    const visitor = this.#visitors.get(socket);
    if (visitor === undefined) return;
    this.#visitors.delete(socket);
    clearTimeout(visitor.deadline);
    socket.destroy();
    if (reason !== undefined) this.#options.onRefused(reason);
  }
}

function describeListenError(error: unknown): string {
  switch ((error as { code?: string }).code) {
    case "EADDRINUSE":
      return "the port is in use; stop what holds it, or change the peer address";
    case "EADDRNOTAVAIL":
    case "ENOTFOUND":
      return "this machine has no such address; listen on one that it has";
    case "EACCES":
      return "permission is denied; choose a port above 1023";
    default:
      return messageOf(error);
  }
}
