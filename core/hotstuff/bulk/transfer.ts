import type { Part } from "../../wire/messages.ts";
import { MIN_PART_BYTES } from "./inbox.ts";

/** A message is given up when losses, real or claimed, have cost this many times its size. */
const MAX_SENDINGS = 4;
/** What a question after the gaps counts as. */
const POLL_BYTES = 256;

/**
 * One message that is being sent in parts. All are sent once. Then the first gap that the peer
 * reports is filled, and so on, by a stretch that doubles while the gap goes on.
 */
export class Transfer {
  #offset = 0;
  #end: number;
  #sentBytes = 0;
  #stretchBytes = 0;
  #unansweredParts = 0;
  #isDone = false;

  constructor(private readonly id: number, readonly key: string, readonly bytes: Uint8Array) {
    this.#end = bytes.length;
  }

  get isDone(): boolean {
    return this.#isDone;
  }

  /** Whether all that is known to be needed has left. */
  get isSent(): boolean {
    return this.#offset >= this.#end;
  }

  /** Whether it has a part to send. That is an empty one if the last answer was lost. */
  get isReady(): boolean {
    return !this.isSent || this.#unansweredParts === 0;
  }

  next(maxBytes: number): Pick<Part, "transfer" | "totalBytes" | "offset" | "bytes"> {
    const offset = this.#offset;
    const length = this.isSent
      ? 0
      : Math.max(MIN_PART_BYTES, Math.min(maxBytes, this.#end - offset));
    const bytes = this.bytes.subarray(offset, offset + length);
    this.#offset += bytes.length;
    this.#sentBytes += Math.max(POLL_BYTES, bytes.length);
    this.#unansweredParts++;
    return { transfer: this.id, totalBytes: this.bytes.length, offset, bytes };
  }

  /** Call once for each part, in order. `receivedBytes` is `undefined` if its answer was lost. */
  onAck(receivedBytes: number | undefined): void {
    const { length } = this.bytes;
    this.#unansweredParts--;
    this.#isDone ||= (receivedBytes ?? 0) >= length || this.#sentBytes > MAX_SENDINGS * length;
    if (this.#isDone || receivedBytes === undefined || this.#unansweredParts > 0) return;
    if (!this.isSent) return;
    this.#stretchBytes = receivedBytes === this.#offset
      ? 2 * this.#stretchBytes
      : 4 * MIN_PART_BYTES;
    this.#offset = receivedBytes;
    this.#end = Math.min(length, receivedBytes + this.#stretchBytes);
  }
}
