import { concat } from "../../core/bytes.ts";
import { MAX_MESSAGE_BYTES } from "../../core/limits.ts";
import type { RefusalReason } from "../link/failure.ts";
import { FrameDecoder } from "../link/frames.ts";
import { KEEPALIVE_MS, MAX_SILENT_PERIODS } from "../link/limits.ts";
import type { Links } from "../link/links.ts";
import { MAX_BATCH_BYTES } from "./protocol.ts";
import { openBatch, Purpose, type SessionKey, TAG_BYTES } from "./session_key.ts";

const MAX_BODY_BYTES = TAG_BYTES + MAX_BATCH_BYTES;
/** By then the dialler has given the request up. */
const BODY_TIMEOUT_MS = (MAX_SILENT_PERIODS + 1) * KEEPALIVE_MS;

/** The listener's end of one peer's stream of frames, which comes by WebSocket or by POST. */
export class InboundSession {
  readonly #links: Links;
  readonly #decoder: FrameDecoder;
  #position = 0;
  #socket: WebSocket | undefined;
  #body: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #closed = false;

  /** `serial` is that of the challenge that opened the session. */
  constructor(links: Links, peer: number, readonly key: SessionKey, readonly serial: number) {
    this.#links = links;
    this.#decoder = new FrameDecoder(MAX_MESSAGE_BYTES, (message) => links.deliver(peer, message));
  }

  /** A session has one socket in its life, so a ticket found in a proxy's log is spent. */
  get takesSocket(): boolean {
    return this.#socket === undefined && this.#position === 0 && !this.#closed;
  }

  receiveSocket(socket: WebSocket): void {
    let [receiptPosition, receiptAtMs] = [0, 0];
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => {
      if (!(data instanceof ArrayBuffer) || !this.#receive(new Uint8Array(data))) {
        return this.close();
      }
      const nowMs = performance.now();
      const due = this.#position - receiptPosition >= MAX_BATCH_BYTES ||
        nowMs - receiptAtMs >= KEEPALIVE_MS / 2;
      if (!due || socket.readyState !== WebSocket.OPEN) return;
      [receiptPosition, receiptAtMs] = [this.#position, nowMs];
      // A peer that never reads its receipts must not make them pile up.
      if (socket.bufferedAmount > MAX_BATCH_BYTES) this.close();
      else socket.send(this.#receipt());
    };
  }

  /** Returns the receipt, or nothing if the batch is refused. A resent batch is not run again. */
  async receivePost(position: number, request: Request): Promise<string | undefined> {
    if (position > this.#position || this.#closed) return undefined;
    if (position === this.#position) {
      const batch = await this.#readBody(request);
      if (position === this.#position && !(batch && this.#receive(batch))) return undefined;
    }
    return this.#receipt();
  }

  close(): void {
    this.#closed = true;
    this.#socket?.close();
    this.#abandonBody();
  }

  #receipt(): string {
    return this.key.token(Purpose.receipt, this.#position);
  }

  #receive(batch: Uint8Array): boolean {
    if (this.#closed) return false;
    if (batch.length > MAX_BODY_BYTES) return this.#refuse("oversized");
    const piece = openBatch(this.key, this.#position, batch);
    if (piece === undefined) return this.#refuse("tampered");
    this.#position += piece.length;
    if (this.#decoder.push(piece)) return true;
    this.close();
    return this.#refuse("oversized");
  }

  #refuse(reason: RefusalReason): false {
    this.#links.refuse(reason);
    return false;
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
      this.#refuse("oversized");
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
