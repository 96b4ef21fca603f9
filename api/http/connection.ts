import { Buffer } from "node:buffer";
import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { KIB } from "../../core/limits.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import type { ByteBudget } from "../budget.ts";
import { type CallerBindings, GONE } from "../caller.ts";
import { errorResponse, responseTo, StreamedResponse, WholeResponse } from "../responses.ts";
import { type Head, readHead } from "./head.ts";
import { IncomingRequest } from "./incoming_request.ts";
import { Input } from "./input.ts";
import type { Pacer } from "./pacer.ts";

/** Longer than clients and proxies keep theirs, so that it is they who hang up. */
const KEEP_ALIVE_MS = 120_000;
const SEND_TIMEOUT_MS = 120_000;
/** Up to this size a body is copied behind its head, to save a write. */
const MAX_JOINED_BYTES = 16 * KIB;
const HEAVY_ANSWER_BYTES = 128 * KIB;
const ROOM_WAIT_MS = 2000;
const CROWDED = "too many large answers wait to be read; try again shortly";
const BODILESS = [204, 304];
const LAST_CHUNK = "0\r\n\r\n";

export interface ConnectionOptions {
  readonly handler: (request: Request, bindings: CallerBindings) => Response | Promise<Response>;
  /** For answers that their callers have yet to take. */
  readonly answers: ByteBudget;
  readonly pacer: Pacer;
  readonly headersTimeoutMs: number;
}

interface Asked {
  readonly method?: string;
  readonly keepsAlive: boolean;
}

/** One caller's HTTP/1.1 connection. The next request is read once the last answer has left. */
export class Connection {
  /** When the server is to drop it. */
  deadlineMs = Infinity;
  /** Whether a request is being handled or answered. A stream, which may never end, is not. */
  isBusy = false;
  readonly #input: Input;
  readonly #gone = new AbortController();
  #lastAnswerBytes = 0;

  constructor(
    private readonly socket: Socket,
    private readonly caller: Required<CallerBindings>,
    private readonly options: ConnectionOptions,
  ) {
    this.#input = new Input(socket);
    socket.on("error", () => this.drop()).on("close", () => this.#onEnd());
    // A turn later, so that a request that came with the end is still handled.
    socket.on("end", () => setImmediate(() => this.#onEnd()));
  }

  /** Never rejects. `onUse` is called as each request starts, and as each piece of a stream leaves. */
  async serve(onUse: () => void): Promise<void> {
    const { headersTimeoutMs } = this.options;
    try {
      for (let idleMs = headersTimeoutMs, more = true; more; idleMs = KEEP_ALIVE_MS) {
        this.#allow(idleMs);
        // Requests that were sent in a row must leave the replica its turns.
        await (this.#input.length === 0 ? this.#input.more() : nextTurn());
        this.#allow(headersTimeoutMs);
        const head = await readHead(this.#input);
        onUse();
        more = await this.#answer(head, onUse);
      }
    } catch (error) {
      if (error !== GONE) await this.#send(responseTo(error), { keepsAlive: false });
    }
    // Closing over unread bytes would reset the connection, and lose the caller its answer.
    this.#input.end();
    this.socket.end();
    this.#allow(headersTimeoutMs);
  }

  drop(): void {
    this.socket.destroy();
    this.#onEnd();
  }

  #onEnd(): void {
    this.#input.end();
    this.#gone.abort(GONE);
  }

  #allow(durationMs: number): void {
    this.deadlineMs = performance.now() + durationMs;
  }

  /** Returns whether another request may follow. */
  async #answer(head: Head, onUse: () => void): Promise<boolean> {
    let { awaitsContinue } = head;
    const request = new IncomingRequest(head, this.#input, this.#gone.signal, () => {
      if (awaitsContinue) this.socket.write("HTTP/1.1 100 Continue\r\n\r\n");
      awaitsContinue = false;
    });
    this.#allow(Infinity);
    this.isBusy = true;
    try {
      const isRead = head.method === "GET" || head.target.startsWith("/v1/reads");
      const turn = isRead && this.options.pacer.admit(this.#lastAnswerBytes);
      if (turn) await turn;
      if (this.socket.destroyed) return false;
      const handle = () => this.options.handler(request as unknown as Request, this.caller);
      const isHeavy = isRead && this.#lastAnswerBytes > HEAVY_ANSWER_BYTES;
      const response = await (isHeavy ? this.#withRoom(handle) : handle());
      const isStreamed = response instanceof StreamedResponse;
      const keepsAlive = request.finish() && head.keepsAlive && !(isStreamed && head.isOld);
      if (isStreamed) await this.#stream(response, { ...head, keepsAlive }, onUse);
      else await this.#send(response, { method: head.method, keepsAlive });
      return keepsAlive && !this.socket.destroyed;
    } finally {
      this.isBusy = false;
    }
  }

  /** Its next answer may be as large as its last, and is not made only to be refused. */
  async #withRoom(handle: () => Response | Promise<Response>): Promise<Response> {
    const signal = AbortSignal.timeout(ROOM_WAIT_MS);
    const room = await this.options.answers.reserve(
      this.caller.address,
      this.#lastAnswerBytes,
      signal,
    );
    if (!room) return errorResponse("overloaded", CROWDED);
    try {
      return await handle();
    } finally {
      room.release();
    }
  }

  async #send(response: Response, asked: Asked): Promise<void> {
    if (this.socket.destroyed) return;
    const body = response instanceof WholeResponse ? response.content : await response.bytes();
    if (response.ok) this.#lastAnswerBytes = body.length;
    this.options.pacer.noteAnswer(body.length);
    const sent = asked.method === "HEAD" ? body.subarray(0, 0) : body;
    const claim = this.options.answers.claim(this.caller.address, sent.length, () => this.drop());
    if (!claim) {
      // Only a read can be said to have done nothing.
      const code = asked.method === "GET" ? "overloaded" : "unavailable";
      return await this.#send(errorResponse(code, CROWDED), asked);
    }
    this.#allow(SEND_TIMEOUT_MS);
    const framing = BODILESS.includes(response.status) ? "" : `content-length: ${body.length}\r\n`;
    await this.#write(formatHead(response, framing, asked.keepsAlive), sent);
    claim.release();
  }

  /** Takes a piece only once the last has left, so a caller that stalls holds one at most. */
  async #stream(response: Response, asked: Head, onUse: () => void): Promise<void> {
    const reader = response.body!.getReader();
    const cancel = (): void => void reader.cancel().catch(() => {});
    const { signal } = this.#gone;
    signal.addEventListener("abort", cancel);
    // With no last chunk, the caller can tell that its answer was cut short.
    reader.closed.catch(() => this.drop());
    const send = async (before: string, bytes: Uint8Array = EMPTY, after = ""): Promise<void> => {
      this.#allow(SEND_TIMEOUT_MS);
      await this.#write(before, bytes, after);
      this.#allow(Infinity);
      onUse();
    };
    this.isBusy = false;
    try {
      const framing = asked.isOld ? "" : "transfer-encoding: chunked\r\n";
      await send(formatHead(response, framing, asked.keepsAlive));
      if (asked.method === "HEAD") return;
      while (!signal.aborted) {
        const { done, value } = await reader.read();
        if (done) break;
        if (asked.isOld) await send("", value);
        else if (value.length > 0) await send(`${value.length.toString(16)}\r\n`, value, "\r\n");
      }
      if (signal.aborted) this.drop();
      else if (!asked.isOld) await send(LAST_CHUNK);
    } catch {
      this.drop();
    } finally {
      signal.removeEventListener("abort", cancel);
      cancel();
    }
  }

  /** Resolves once the system has the bytes, or the connection is lost. */
  #write(before: string, body: Uint8Array, after = ""): Promise<unknown> {
    const parts = [Buffer.from(before), body, ...after ? [Buffer.from(after)] : []];
    const last = body.length <= MAX_JOINED_BYTES ? Buffer.concat(parts.splice(0)) : parts.pop()!;
    for (const part of parts) this.socket.write(part);
    return new Promise((resolve) => this.socket.write(last, resolve));
  }
}

/** `framing` is the header line that tells where the body ends. */
function formatHead(response: Response, framing: string, keepsAlive: boolean): string {
  const { status } = response;
  const headers = response instanceof WholeResponse && response.plainHeaders || response.headers;
  let head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\ndate: ${new Date().toUTCString()}\r\n`;
  for (const [name, value] of headers) {
    if (name !== "content-length") head += `${name}: ${value}\r\n`;
  }
  return `${head}${framing}connection: ${keepsAlive ? "keep-alive" : "close"}\r\n\r\n`;
}
