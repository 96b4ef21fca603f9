// The least gRPC that a benchmark needs, to match lean_http.ts. See RFC 9113 and RFC 7541.

import { Buffer } from "node:buffer";
import { LOOPBACK } from "../../net/address.ts";
import { connect, writeAll } from "../socket.ts";

const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const Frame = { data: 0, headers: 1, reset: 3, settings: 4, ping: 6, window: 8 } as const;
const END_STREAM = 1;
const ACK = 1;
const END_HEADERS = 4;
const FRAME_HEAD_BYTES = 9;
const MESSAGE_HEAD_BYTES = 5;
/** What a connection may take in before it grants more. It holds any frame. */
const WINDOW_BYTES = 65_535;
const FIRST_DYNAMIC_INDEX = 62;

interface Stream extends PromiseWithResolvers<Uint8Array> {
  message?: Uint8Array;
}

/**
 * Calls one unary method over one connection. It does not heed the server's window, so all open
 * requests together must stay well below 64 KiB.
 */
export class LeanGrpc implements Disposable {
  readonly #streams = new Map<number, Stream>();
  #unsent: Uint8Array[] = [];
  #nextId = 1;
  #headers: Uint8Array;
  readonly #laterHeaders: Uint8Array;
  #ungrantedBytes = 0;
  #failure: unknown;

  private constructor(private readonly socket: Deno.TcpConn, path: string) {
    const fields = Object.entries({
      ":method": "POST",
      ":scheme": "http",
      ":path": path,
      ":authority": LOOPBACK,
      "content-type": "application/grpc",
      "te": "trailers",
    });
    // The first call enters the fields in the server's table, and the rest name them by index.
    const literal = (text: string) => [text.length, ...Buffer.from(text)];
    this.#headers = Uint8Array.from(fields.flatMap((field) => [0x40, ...field.flatMap(literal)]));
    this.#laterHeaders = Uint8Array.from(fields, (_, i) => 0x80 + FIRST_DYNAMIC_INDEX + i)
      .reverse();
    this.#send(Buffer.from(PREFACE));
    this.#sendFrame(Frame.settings, 0, 0, new Uint8Array());
    this.#receive().catch((error) => this.#fail(error));
  }

  static async connect(port: number, path: string): Promise<LeanGrpc> {
    return new LeanGrpc(await connect(port), path);
  }

  call(request: Uint8Array): Promise<Uint8Array> {
    if (this.#failure) return Promise.reject(this.#failure);
    const [id, stream] = [this.#nextId, Promise.withResolvers<Uint8Array>()];
    this.#nextId += 2;
    this.#streams.set(id, stream);
    const message = Buffer.allocUnsafe(MESSAGE_HEAD_BYTES + request.length);
    message[0] = 0;
    message.writeUInt32BE(request.length, 1);
    message.set(request, MESSAGE_HEAD_BYTES);
    this.#sendFrame(Frame.headers, END_HEADERS, id, this.#headers);
    this.#sendFrame(Frame.data, END_STREAM, id, message);
    this.#headers = this.#laterHeaders;
    return stream.promise;
  }

  [Symbol.dispose](): void {
    this.socket.close();
  }

  #sendFrame(type: number, flags: number, id: number, payload: Uint8Array): void {
    const head = Buffer.allocUnsafe(FRAME_HEAD_BYTES);
    head.writeUInt32BE(payload.length << 8 | type);
    head[4] = flags;
    head.writeUInt32BE(id, 5);
    this.#send(head);
    this.#send(payload);
  }

  /** What is sent in one turn of the event loop shares a write, as in any gRPC library. */
  #send(bytes: Uint8Array): void {
    if (this.#unsent.push(bytes) === 1) this.#flush().catch((error) => this.#fail(error));
  }

  async #flush(): Promise<void> {
    await undefined;
    for (let count; (count = this.#unsent.length) > 0; this.#unsent.splice(0, count)) {
      await writeAll(this.socket, Buffer.concat(this.#unsent));
    }
  }

  async #receive(): Promise<never> {
    const buffer = Buffer.alloc(WINDOW_BYTES);
    for (let filled = 0;;) {
      const length = await this.socket.read(buffer.subarray(filled));
      if (length === null) throw new Error("the server closed the connection");
      filled += length;
      let at = 0;
      while (at + FRAME_HEAD_BYTES <= filled) {
        const end = at + FRAME_HEAD_BYTES + buffer.readUIntBE(at, 3);
        if (end > filled) break;
        const payload = buffer.subarray(at + FRAME_HEAD_BYTES, end);
        this.#onFrame(buffer[at + 3]!, buffer[at + 4]!, buffer.readUInt32BE(at + 5), payload);
        at = end;
      }
      filled = buffer.copy(buffer, 0, at, filled);
    }
  }

  #onFrame(type: number, flags: number, id: number, payload: Buffer): void {
    const stream = this.#streams.get(id);
    if ((type === Frame.settings || type === Frame.ping) && !(flags & ACK)) {
      this.#sendFrame(type, ACK, 0, Buffer.from(type === Frame.ping ? payload : ""));
    }
    if (!stream) return;
    if (type === Frame.data && payload.length > 0) {
      stream.message = Buffer.concat(stream.message ? [stream.message, payload] : [payload]);
      this.#grant(payload.length);
    }
    if (type !== Frame.reset && !(flags & END_STREAM)) return;
    // A unary call that fails has no message, so its trailers need no decoding.
    this.#streams.delete(id);
    if (stream.message) stream.resolve(stream.message.subarray(MESSAGE_HEAD_BYTES));
    else stream.reject(new Error("the server refused a call; --clients stock shows why"));
  }

  #grant(bytes: number): void {
    if ((this.#ungrantedBytes += bytes) < WINDOW_BYTES / 4) return;
    const increment = Buffer.alloc(4);
    increment.writeUInt32BE(this.#ungrantedBytes);
    this.#ungrantedBytes = 0;
    this.#sendFrame(Frame.window, 0, 0, increment);
  }

  #fail(error: unknown): void {
    this.#failure = error;
    for (const { reject } of this.#streams.values()) reject(error);
    this.#streams.clear();
  }
}
