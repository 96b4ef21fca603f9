import { MAX_MESSAGE_BYTES } from "../../core/limits.ts";
import type { RefusalReason } from "../link/failure.ts";
import { FrameDecoder } from "../link/frames.ts";
import type { Links } from "../link/links.ts";
import type { PeerLink } from "../link/peer_link.ts";
import { MAX_BATCH_BYTES } from "./protocol.ts";
import { openBatch, Purpose, type SessionKey, TAG_BYTES } from "./session_key.ts";

export const MAX_BODY_BYTES = TAG_BYTES + MAX_BATCH_BYTES;

/** Checks one peer's batches, in order, and delivers the messages in them. */
export class BatchReceiver {
  readonly #links: Links;
  readonly #key: SessionKey;
  readonly #decoder: FrameDecoder;
  #position = 0;
  #closed = false;

  constructor(links: Links, link: PeerLink, key: SessionKey) {
    this.#links = links;
    this.#key = key;
    this.#decoder = new FrameDecoder(MAX_MESSAGE_BYTES, (message) => links.deliver(link, message));
  }

  /** The bytes of the stream received so far. */
  get position(): number {
    return this.#position;
  }

  receipt(): string {
    return this.#key.token(Purpose.receipt, this.#position);
  }

  /** Returns whether `batch` was the next one, and unaltered. */
  receive(batch: Uint8Array): boolean {
    if (this.#closed) return false;
    if (batch.length > MAX_BODY_BYTES) return this.#refuse("oversized");
    const piece = openBatch(this.#key, this.#position, batch);
    if (piece === undefined) return this.#refuse("tampered");
    if (!this.#decoder.push(piece)) {
      this.close();
      return this.#refuse("oversized");
    }
    this.#position += piece.length;
    return true;
  }

  close(): void {
    this.#closed = true;
  }

  #refuse(reason: RefusalReason): false {
    this.#links.refuse(reason);
    return false;
  }
}
