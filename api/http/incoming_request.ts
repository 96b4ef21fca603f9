import { type Head, isHeaderLine, MAX_HEAD_BYTES, refuse } from "./head.ts";
import type { Input } from "./input.ts";

const CHUNK_LINE = /^0*([0-9a-f]{1,12})[ \t]*(;[\t -~\x80-\xff]*)?\r\n$/i;
const MAX_CHUNK_LINE_BYTES = 256;
const BAD_CHUNK = "a chunk of the body is malformed; check its length and line endings";

/**
 * As much of a `Request` as the routes use. A real one would resolve `..` and `\` in its path,
 * which changes the key, and takes longer to make than the rest of a call.
 */
export class IncomingRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: Head["headers"];
  /** Of the whole body, or of the chunk that is being read. */
  #unreadBytes: number;
  #chunks: "first" | "later" | "none";
  #stream: ReadableStream<Uint8Array> | undefined;

  /** `onRead` is called before any wait for the body. */
  constructor(
    { method, target, headers, bodyLength }: Head,
    private readonly input: Input,
    readonly signal: AbortSignal,
    private readonly onRead: () => void,
  ) {
    // Hono would drop the answer's body, and its length with it.
    this.method = method === "HEAD" ? "GET" : method;
    this.url = `http://localhost${target}`;
    this.headers = headers;
    this.#unreadBytes = bodyLength === "chunked" ? 0 : bodyLength;
    this.#chunks = bodyLength === "chunked" ? "first" : "none";
  }

  get body(): ReadableStream<Uint8Array> {
    return this.#stream ??= new ReadableStream({
      pull: async (stream) => {
        const piece = await this.#read();
        return piece ? stream.enqueue(piece) : stream.close();
      },
    }, { highWaterMark: 0 });
  }

  /** Reads a body of declared length, which the caller has found to be within its limit. */
  async bytes(): Promise<Uint8Array> {
    const body = new Uint8Array(this.#unreadBytes);
    for (let offset = 0; offset < body.length;) {
      const piece = (await this.#read())!;
      body.set(piece, offset);
      offset += piece.length;
    }
    return body;
  }

  /** Passes over the rest of the body, if it is all here. Returns whether the next request is. */
  finish(): boolean {
    if (this.#chunks !== "none" || this.#unreadBytes > this.input.length) return false;
    this.input.take(this.#unreadBytes);
    this.#unreadBytes = 0;
    return true;
  }

  async #read(): Promise<Uint8Array | undefined> {
    this.onRead();
    if (this.#unreadBytes === 0 && this.#chunks !== "none") await this.#startChunk();
    if (this.#unreadBytes === 0) return undefined;
    while (this.input.length === 0) await this.input.more();
    const piece = this.input.take(this.#unreadBytes);
    this.#unreadBytes -= piece.length;
    return piece;
  }

  async #startChunk(): Promise<void> {
    if (this.#chunks === "later" && await this.#line() !== "\r\n") refuse(BAD_CHUNK);
    const [, digits] = CHUNK_LINE.exec(await this.#line()) ?? refuse(BAD_CHUNK);
    this.#unreadBytes = parseInt(digits!, 16);
    if (this.#unreadBytes === 0) await this.#skipTrailers();
    this.#chunks = this.#unreadBytes === 0 ? "none" : "later";
  }

  /** They mean nothing here, but a proxy must find the same end of the body. */
  async #skipTrailers(): Promise<void> {
    for (let leftBytes = MAX_HEAD_BYTES;;) {
      const line = await this.#line(leftBytes);
      if (line === "\r\n") return;
      if (!line.endsWith("\r\n") || !isHeaderLine(line)) refuse(BAD_CHUNK);
      leftBytes -= line.length;
    }
  }

  async #line(maxBytes = MAX_CHUNK_LINE_BYTES): Promise<string> {
    while (true) {
      const line = this.input.takeLine();
      if ((line ?? this.input).length > maxBytes) refuse(BAD_CHUNK);
      if (line !== undefined) return line;
      await this.input.more();
    }
  }
}
