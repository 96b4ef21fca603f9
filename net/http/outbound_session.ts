import { EMPTY } from "../../core/bytes.ts";
import { CLOSED, describeFailure } from "../link/failure.ts";
import type { Handshake } from "../link/handshake.ts";
import type { Channel, PeerLink } from "../link/peer_link.ts";
import { fromHeader, MAX_BATCH_BYTES, Route, toHeader, WINDOW_BYTES } from "./protocol.ts";
import type { Remote } from "./remote.ts";
import { KeyShare, Purpose, sealBatch, type SessionKey, SHARE_BYTES } from "./session_key.ts";

interface Agreement {
  readonly key: SessionKey;
  readonly run: string | undefined;
}

/** Runs the handshake with `peer`. */
export async function agreeOnKey(
  handshake: Handshake,
  peer: number,
  remote: Remote,
): Promise<Agreement> {
  const exchange = async (route: string, message: Uint8Array): Promise<Uint8Array> =>
    fromHeader(await remote.post(route, { header: toHeader(message) }));
  const share = new KeyShare();
  const hello = handshake.hello(peer, share.publicShare);
  const { challenge, proof } = handshake.prove(peer, hello, await exchange(Route.hello, hello));
  const run = handshake.conclude(peer, proof, await exchange(Route.proof, proof));
  return { key: share.agree(challenge.subarray(0, SHARE_BYTES), proof), run };
}

/**
 * The dialler's end of its stream of frames to one peer. Only a receipt counts as a sign of life,
 * so a request that hangs ends the session like any other silence.
 */
export class OutboundSession implements Channel {
  heard = true;
  readonly run: string | undefined;
  readonly #link: PeerLink;
  readonly #remote: Remote;
  readonly #key: SessionKey;
  readonly #self: number;
  #socket: WebSocket | undefined;
  #unsent = EMPTY;
  #sent = 0;
  #received = 0;

  constructor(link: PeerLink, remote: Remote, { key, run }: Agreement, self: number) {
    this.run = run;
    this.#link = link;
    this.#remote = remote;
    this.#key = key;
    this.#self = self;
  }

  /** Moves the stream to a WebSocket if one gets through: a POST costs three times as much. */
  async upgrade(): Promise<void> {
    const path = this.#path(Route.socket, this.#key.token(Purpose.socket, 0));
    const socket = this.#socket = await this.#remote.upgrade(path);
    if (socket === undefined) return;
    socket.onmessage = ({ data }) => this.#onReceipt(data);
    socket.onclose = () => this.#link.detach(this, CLOSED);
  }

  get writable(): boolean {
    return this.#unsent.length === 0 && this.#hasRoom();
  }

  write(frames: Uint8Array): void {
    this.#unsent = frames;
    this.#pump();
  }

  close(): void {
    this.#unsent = EMPTY;
    this.#remote.close();
  }

  // POSTs go one at a time, which keeps them in order and lets a batch gather meanwhile.
  #hasRoom(): boolean {
    const inFlight = this.#sent - this.#received;
    return this.#socket === undefined ? inFlight === 0 : inFlight < WINDOW_BYTES;
  }

  #pump(): void {
    while (this.#unsent.length > 0 && this.#hasRoom()) {
      const [position, piece] = [this.#sent, this.#unsent.subarray(0, MAX_BATCH_BYTES)];
      const last = piece.length === this.#unsent.length;
      this.#unsent = last ? EMPTY : this.#unsent.subarray(piece.length);
      this.#sent += piece.length;
      const body = sealBatch(this.#key, position, piece);
      if (this.#socket === undefined) this.#post(position, body);
      else if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(body);
    }
  }

  #post(position: number, body: Uint8Array<ArrayBuffer>): void {
    const path = this.#path(Route.batch, this.#key.token(Purpose.post, position));
    this.#remote.post(path, { body }).then(
      (receipt) => this.#onReceipt(receipt),
      (error) => this.#link.detach(this, describeFailure(error)),
    );
  }

  #onReceipt(receipt: unknown): void {
    const position = this.#key.redeem(Purpose.receipt, receipt);
    if (position === undefined || position <= this.#received || position > this.#sent) {
      return this.#link.detach(this, "its receipt is false, and may have been altered on the way");
    }
    this.#received = position;
    this.heard = true;
    this.#pump();
    this.#link.flush();
  }

  #path(route: string, ticket: string): string {
    return `${route}?from=${this.#self}&ticket=${ticket}`;
  }
}
