// A link carries a stream of frames: a 32-bit big-endian length, then that many bytes.

import { Buffer } from "node:buffer";

const HEADER_BYTES = 4;
/** In place of a length: a frame that only shows that its sender is alive. */
const KEEPALIVE = 0xffff_ffff;

const MAX_REUSED_BYTES = 256 * 1024;

/** A broadcast comes here once for each peer, and is framed once. */
let last: { readonly message: Uint8Array; readonly frame: Uint8Array } | undefined;

/** The frames of `messages` in one buffer, or a keep-alive if there are none. */
export function encodeFrames(messages: readonly Uint8Array[]): Uint8Array {
  if (messages.length === 0) return Buffer.alloc(HEADER_BYTES, 0xff);
  if (messages.length === 1 && messages[0] === last?.message) return last!.frame;
  let length = 0;
  for (const message of messages) length += HEADER_BYTES + message.length;
  const frames = Buffer.allocUnsafe(length);
  let offset = 0;
  for (const message of messages) {
    offset = frames.writeUInt32BE(message.length, offset);
    frames.set(message, offset);
    offset += message.length;
  }
  if (messages.length === 1 && length <= MAX_REUSED_BYTES) {
    last = { message: messages[0]!, frame: frames };
  }
  return frames;
}

/** Cuts a stream into messages, wherever its chunks happen to end. */
export class FrameDecoder {
  #header = 0;
  #headerBytes = 0;
  #partial: Uint8Array | undefined;
  #filled = 0;

  /** Both may be changed between two frames of one chunk, as a handshake ends. */
  constructor(public maxBytes: number, public onFrame: (message: Uint8Array) => void) {}

  /** Takes `chunk` for good. Returns false at a frame over the limit, which ends the stream. */
  push(chunk: Uint8Array): boolean {
    let offset = 0;
    while (offset < chunk.length) {
      if (this.#partial !== undefined) {
        offset += this.#fill(this.#partial, chunk, offset);
        continue;
      }
      this.#header = this.#header * 256 + chunk[offset++]!;
      if (++this.#headerBytes < HEADER_BYTES) continue;
      const length = this.#header;
      this.#header = this.#headerBytes = 0;
      if (length === KEEPALIVE) continue;
      if (length > this.maxBytes) return false;
      if (offset + length > chunk.length) {
        this.#partial = new Uint8Array(length);
        continue;
      }
      const view = new Uint8Array(chunk.buffer, chunk.byteOffset + offset, length);
      offset += length;
      // The listener may keep a message, and a small one must not keep a big buffer alive.
      this.onFrame(2 * length >= chunk.buffer.byteLength ? view : view.slice());
    }
    return true;
  }

  #fill(message: Uint8Array, chunk: Uint8Array, offset: number): number {
    const count = Math.min(message.length - this.#filled, chunk.length - offset);
    message.set(chunk.subarray(offset, offset + count), this.#filled);
    this.#filled += count;
    if (this.#filled === message.length) {
      this.#partial = undefined;
      this.#filled = 0;
      this.onFrame(message);
    }
    return count;
  }
}
