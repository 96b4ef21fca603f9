import type { Socket } from "node:net";
import { MAX_MESSAGE_BYTES } from "../../core/limits.ts";
import { CLOSED, describeFailure, Refusal } from "../link/failure.ts";
import { encodeFrames, FrameDecoder } from "../link/frames.ts";
import { MAX_HANDSHAKE_BYTES } from "../link/limits.ts";
import type { Links } from "../link/links.ts";
import type { Channel, PeerLink } from "../link/peer_link.ts";

/** Frames over one TLS socket: first those of the handshake, then messages in both directions. */
export class Connection implements Channel {
  writable = true;
  heard = true;
  readonly #socket: Socket;
  readonly #decoder = new FrameDecoder(MAX_HANDSHAKE_BYTES, () => {});
  #onEnd: (error: unknown) => void;
  #link: PeerLink | undefined;
  #ended = false;

  /** `onFailure` hears once why the handshake failed, if it does. */
  constructor(socket: Socket, onFailure: (error: unknown) => void) {
    this.#socket = socket;
    this.#onEnd = onFailure;
    socket.on("data", (chunk: Uint8Array) => {
      this.heard = true;
      if (this.#ended || this.#decoder.push(chunk)) return;
      this.fail(new Refusal("oversized", "it sent a frame over the size limit"));
    });
    socket.on("error", (error) => this.fail(error));
    for (const event of ["end", "close"]) socket.on(event, () => this.fail(new Error(CLOSED)));
  }

  /**
   * Sends one frame of the handshake, if given, and passes the peer's next to `step`. Steps are not
   * awaited, because messages may follow the last of them in the same read.
   */
  exchange(frame: Uint8Array | undefined, step: (reply: Uint8Array) => void): void {
    if (frame !== undefined) this.#socket.write(encodeFrames([frame]));
    this.#decoder.onFrame = (reply) => {
      try {
        step(reply);
      } catch (error) {
        this.fail(error);
      }
    };
  }

  /** Ends the handshake: from here on frames are messages from the peer of `link`. */
  establish(links: Links, link: PeerLink, origin: "dialled" | "accepted"): void {
    this.#link = link;
    this.#decoder.maxBytes = MAX_MESSAGE_BYTES;
    this.#decoder.onFrame = (message) => links.deliver(link, message);
    this.#onEnd = (error) => {
      if (error instanceof Refusal) links.refuse(error.reason);
      link.detach(this, describeFailure(error));
    };
    link.attach(this, origin);
  }

  // The socket hands these bytes to the kernel before it returns. It would hold a second write back
  // until the turn ends, so later messages wait in the link's queue, and leave as one.
  write(frames: Uint8Array): void {
    this.writable = false;
    this.#socket.write(frames, this.#onWritten);
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error) return this.fail(error);
    this.writable = true;
    this.#link?.flush();
  };

  /** Sends a last frame and ignores whatever else comes. */
  finish(frame: Uint8Array): void {
    this.#stopReading();
    this.#socket.end(encodeFrames([frame]));
  }

  fail(error: unknown): void {
    if (this.#ended) return;
    this.close();
    this.#onEnd(error);
  }

  close(): void {
    this.#stopReading();
    this.#socket.destroy();
  }

  #stopReading(): void {
    this.#ended = true;
    this.#decoder.onFrame = () => {};
  }
}
