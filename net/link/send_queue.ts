import { MAX_MESSAGE_BYTES } from "../../core/limits.ts";
import {
  MAX_BACKLOG_AGE_MS,
  MAX_BACKLOG_BYTES,
  MAX_QUEUE_BYTES,
  MAX_QUEUE_MESSAGES,
} from "./limits.ts";

/** The messages that wait for one peer. */
export class SendQueue {
  #messages: Uint8Array[] = [];
  /** When each message was queued, for the first ones: those that found the link down. */
  #queuedAtMs: number[] = [];
  #bytes = 0;

  get isEmpty(): boolean {
    return this.#messages.length === 0;
  }

  /**
   * A full queue drops the new message while the link is `up`. While it is down the oldest go
   * instead: a peer that returns has more use for the present than for the past.
   */
  push(message: Uint8Array, up: boolean): void {
    if (message.length > (up ? MAX_MESSAGE_BYTES : MAX_BACKLOG_BYTES)) return;
    if (!up) {
      const nowMs = performance.now();
      while (this.#queuedAtMs.length <= this.#messages.length) this.#queuedAtMs.push(nowMs);
      while (!this.#hasRoom(message, MAX_BACKLOG_BYTES)) this.#shift();
    } else if (!this.#hasRoom(message, MAX_QUEUE_BYTES)) return;
    this.#messages.push(message);
    this.#bytes += message.length;
  }

  /** Removes the first messages that fit in `maxBytes`, and at least one unless all are stale. */
  take(maxBytes: number): Uint8Array[] {
    if (this.#queuedAtMs.length > 0) this.#dropStale();
    const all = this.#messages;
    if (this.#bytes <= maxBytes) {
      this.#messages = [];
      this.#bytes = 0;
      return all;
    }
    let count = 1;
    let bytes = all[0]!.length;
    while (count < all.length && bytes + all[count]!.length <= maxBytes) {
      bytes += all[count++]!.length;
    }
    this.#bytes -= bytes;
    return all.splice(0, count);
  }

  clear(): void {
    this.#messages = [];
    this.#queuedAtMs = [];
    this.#bytes = 0;
  }

  #hasRoom(message: Uint8Array, maxBytes: number): boolean {
    return this.#bytes + message.length <= maxBytes && this.#messages.length < MAX_QUEUE_MESSAGES;
  }

  #dropStale(): void {
    const oldestMs = performance.now() - MAX_BACKLOG_AGE_MS;
    while ((this.#queuedAtMs[0] ?? Infinity) < oldestMs) this.#shift();
    this.#queuedAtMs = [];
  }

  #shift(): void {
    this.#queuedAtMs.shift();
    this.#bytes -= this.#messages.shift()!.length;
  }
}
