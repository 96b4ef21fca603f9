import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { KIB } from "../../core/limits.ts";
import { GONE } from "../caller.ts";

/** Up to so much is read ahead, which is how a caller that waits is seen to go away. */
const READ_AHEAD_BYTES = 16 * KIB;
const LINE_FEED = 10;
const NOTHING: Buffer = Buffer.alloc(0);

/** The bytes that a caller has sent, read from the socket no faster than they are taken. */
export class Input {
  #buffer = NOTHING;
  #wake: (() => void) | undefined;
  #ended = false;

  constructor(private readonly socket: Socket) {
    socket.on("data", (chunk: Buffer) => {
      if (this.#ended) return;
      this.#buffer = this.#buffer.length === 0 ? chunk : Buffer.concat([this.#buffer, chunk]);
      if (this.#wake) this.#resume();
      else if (this.#buffer.length > READ_AHEAD_BYTES) socket.pause();
    });
  }

  get length(): number {
    return this.#buffer.length;
  }

  /** Waits for more bytes. Rejects if none will come. */
  async more(): Promise<void> {
    if (this.#ended) throw GONE;
    if (this.socket.isPaused()) this.socket.resume();
    await new Promise<void>((resolve) => this.#wake = resolve);
  }

  peek(): number | undefined {
    return this.#buffer[0];
  }

  /** Up to `length` of the bytes that are here. */
  take(length: number): Buffer {
    const taken = this.#buffer.subarray(0, length);
    this.#buffer = length >= this.#buffer.length ? NOTHING : this.#buffer.subarray(length);
    if (this.#buffer === NOTHING && this.socket.isPaused()) this.socket.resume();
    return taken;
  }

  /** The next line with its ending, a character for each byte; `undefined` until it is all here. */
  takeLine(): string | undefined {
    const end = this.#buffer.indexOf(LINE_FEED);
    return end < 0 ? undefined : this.take(end + 1).toString("latin1");
  }

  /** Whatever comes from now on is thrown away. */
  end(): void {
    this.#ended = true;
    this.socket.resume();
    this.#resume();
  }

  #resume(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}
