import { EMPTY } from "../../core/wire/bytes.ts";
import type { Channel, PeerLink } from "../link/peer_link.ts";
import { MAX_BATCH_BYTES } from "./protocol.ts";
import { Purpose, sealBatch, type SessionKey } from "./session_key.ts";

/** What takes batches to a peer: POST requests, or a WebSocket. */
export interface Carrier {
  /** No batch starts while this many bytes await their receipt. */
  readonly windowBytes: number;
  readonly preferred: boolean;
  carry(position: number, batch: Uint8Array<ArrayBuffer>): void;
  close(): void;
}

/**
 * Cuts the stream of frames for one peer into tagged batches. Only a receipt counts as a sign of
 * life, so a request that hangs ends the channel like any other silence.
 */
export class BatchSender implements Channel {
  heard = true;
  readonly #link: PeerLink;
  readonly #key: SessionKey;
  readonly #carrier: Carrier;
  #unsent = EMPTY;
  #sent = 0;
  #received = 0;

  constructor(link: PeerLink, key: SessionKey, readonly run: string | undefined, carrier: Carrier) {
    this.#link = link;
    this.#key = key;
    this.#carrier = carrier;
  }

  get preferred(): boolean {
    return this.#carrier.preferred;
  }

  get writable(): boolean {
    return this.#unsent.length === 0 && this.#hasRoom();
  }

  write(frames: Uint8Array): void {
    this.#unsent = frames;
    this.#pump();
  }

  onReceipt(receipt: unknown): void {
    const position = this.#key.redeem(Purpose.receipt, receipt);
    if (position === undefined || position <= this.#received || position > this.#sent) {
      return this.#link.detach(this, "its receipt is false, and may have been altered on the way");
    }
    this.#received = position;
    this.heard = true;
    this.#pump();
    this.#link.flush();
  }

  close(): void {
    this.#unsent = EMPTY;
    this.#carrier.close();
  }

  #hasRoom(): boolean {
    return this.#sent - this.#received < this.#carrier.windowBytes;
  }

  #pump(): void {
    while (this.#unsent.length > 0 && this.#hasRoom()) {
      const [position, piece] = [this.#sent, this.#unsent.subarray(0, MAX_BATCH_BYTES)];
      const last = piece.length === this.#unsent.length;
      this.#unsent = last ? EMPTY : this.#unsent.subarray(piece.length);
      this.#sent += piece.length;
      this.#carrier.carry(position, sealBatch(this.#key, position, piece));
    }
  }
}
