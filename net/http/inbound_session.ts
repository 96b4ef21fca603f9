import { concat } from "../../core/wire/bytes.ts";
import { CLOSED } from "../link/failure.ts";
import { KEEPALIVE_MS, MAX_SILENT_PERIODS } from "../link/limits.ts";
import type { Links } from "../link/links.ts";
import type { PeerLink } from "../link/peer_link.ts";
import { BatchReceiver, MAX_BODY_BYTES } from "./batch_receiver.ts";
import { BatchSender } from "./batch_sender.ts";
import { WINDOW_BYTES } from "./protocol.ts";
import { Purpose, type SessionKey } from "./session_key.ts";

/** By then the dialler has given the request up. */
const BODY_TIMEOUT_MS = (MAX_SILENT_PERIODS + 1) * KEEPALIVE_MS;

interface Caller {
  readonly link: PeerLink;
  readonly run: string | undefined;
  readonly key: SessionKey;
}

/** The listener's end of a session: it takes the peer's POSTs, and sends down its WebSocket. */
export class InboundSession {
  readonly #links: Links;
  readonly #receiver: BatchReceiver;
  #socket: WebSocket | undefined;
  #onSocketEnd: (() => void) | undefined;
  #body: ReadableStreamDefaultReader<Uint8Array> | undefined;

  constructor(links: Links, readonly caller: Caller) {
    this.#links = links;
    this.#receiver = new BatchReceiver(links, caller.link, caller.key);
  }

  /** A session has one socket in its life, so a ticket works once. */
  get takesSocket(): boolean {
    return this.#socket === undefined;
  }

  // A ticket may be found in a proxy's log, so nothing is sent until a first receipt shows the key.
  takeSocket(socket: WebSocket): void {
    const key = this.caller.key.reversed();
    this.#socket = socket;
    socket.onmessage = ({ data }) => {
      const { link } = this.caller;
      if (key.redeem(Purpose.receipt, data) !== 0) return socket.close();
      const sender = new BatchSender(link, key, this.caller.run, {
        windowBytes: WINDOW_BYTES,
        preferred: true,
        carry: (_, batch) => socket.readyState === WebSocket.OPEN && socket.send(batch),
        close: () => socket.close(),
      });
      socket.onmessage = ({ data }) => sender.onReceipt(data);
      socket.onclose = this.#onSocketEnd = () => link.detach(sender, CLOSED);
      link.attach(sender, "accepted");
    };
  }

  /** Returns the receipt, or nothing if the batch is refused. A resent batch is not run again. */
  async takePost(position: number, request: Request): Promise<string | undefined> {
    const receiver = this.#receiver;
    if (position === receiver.position) {
      const batch = await this.#readBody(request);
      if (batch !== undefined && position === receiver.position) receiver.receive(batch);
    }
    return position < receiver.position ? receiver.receipt() : undefined;
  }

  close(): void {
    this.#receiver.close();
    this.#abandonBody();
    if (this.#socket === undefined) return;
    this.#socket.onmessage = null;
    this.#socket.close();
    this.#onSocketEnd?.();
  }

  // One body at a time: a resent request takes the place of the one before it.
  async #readBody(request: Request): Promise<Uint8Array | undefined> {
    this.#abandonBody();
    const body = this.#body = request.body?.getReader();
    if (body === undefined) return undefined;
    const deadline = setTimeout(() => this.#body === body && this.#abandonBody(), BODY_TIMEOUT_MS);
    const chunks: Uint8Array[] = [];
    try {
      for (let length = 0; length <= MAX_BODY_BYTES;) {
        const { done, value } = await body.read();
        if (this.#body !== body) return undefined;
        if (done) return concat(chunks);
        chunks.push(value);
        length += value.length;
      }
      this.#abandonBody();
      this.#links.refuse("oversized");
      return undefined;
    } catch {
      return undefined; // The sender went away.
    } finally {
      clearTimeout(deadline);
      if (this.#body === body) this.#body = undefined;
    }
  }

  #abandonBody(): void {
    this.#body?.cancel().catch(() => {});
    this.#body = undefined;
  }
}
