// Bounds on what request bodies can make a replica hold, and on how fast they enter consensus.

import type { Context } from "hono";
import { Writer } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { REQUEST_WAIT_MS } from "../core/limits.ts";
import { ByteBudget, type Claim, SIZE_CLASSES, sizeClassOf } from "./budget.ts";
import { addressOf, Wait } from "./caller.ts";
import { Turnstile } from "./turnstile.ts";

export const BODY_TIMEOUT_MS = 10_000;

const CROWDED = new SwleError("overloaded", "too many bytes wait to commit; try again shortly");
const LATE = new SwleError(
  "unavailable",
  `no quorum committed the request within ${REQUEST_WAIT_MS / 1000} s, behind other writes; ` +
    "it may yet commit, so retry it with the same idempotency key",
);

/** `signal` ends the wait for the commit. */
type Handle = (body: Uint8Array, signal: AbortSignal) => Promise<Response>;

/** Reads bodies within a budget, which each holds until its request is answered. */
export class Bodies {
  readonly #budget = new ByteBudget("heldBytes");
  /** Large bodies wait here rather than in the pool, where small ones would queue behind them. */
  readonly #turnstiles = SIZE_CLASSES.map(({ runningBytes }) => new Turnstile(runningBytes));

  constructor(private readonly timeoutMs: number = BODY_TIMEOUT_MS) {}

  /** For a body that the caller bounds by other means once it has arrived. */
  async read(c: Context, limitBytes: number): Promise<Uint8Array> {
    using upload = new Upload(c, this.#budget, limitBytes);
    return await upload.read(this.timeoutMs);
  }

  async use(c: Context, limitBytes: number, handle: Handle): Promise<Response> {
    using upload = new Upload(c, this.#budget, limitBytes);
    const body = await upload.read(this.timeoutMs);
    const turnstile = this.#turnstiles[sizeClassOf(body.length)]!;
    const signal = turnstile.tryEnter(body.length)
      ? c.req.raw.signal
      : await upload.waitInLine(turnstile, body.length);
    upload.keep();
    try {
      return await handle(body, signal);
    } finally {
      turnstile.leave(body.length);
    }
  }
}

/** One body, whose share of the budget can be taken back until it enters consensus. */
class Upload implements Disposable {
  #claim: Claim | undefined;
  #claimedBytes = -1;
  #interrupt: (error: SwleError) => void = () => {};
  #timer: ReturnType<typeof setTimeout> | undefined;
  #wait: Wait | undefined;

  constructor(
    private readonly c: Context,
    private readonly budget: ByteBudget,
    private readonly limitBytes: number,
  ) {}

  async read(timeoutMs: number): Promise<Uint8Array> {
    const { req } = this.c;
    const declared = req.header("transfer-encoding") ? "" : req.header("content-length") ?? "";
    const sized = /^\d+$/.test(declared);
    this.#hold(sized ? Number(declared) : 0);
    const reader = sized ? undefined : req.raw.body?.getReader();
    try {
      return await new Promise<Uint8Array>((resolve, reject) => {
        this.#interrupt = reject;
        this.#timer = setTimeout(() => {
          reject(new SwleError("invalid", `the body did not arrive in ${timeoutMs} ms`));
        }, timeoutMs);
        (reader ? this.#readChunks(reader) : req.raw.bytes()).then(resolve, reject);
      });
    } catch (error) {
      reader?.cancel().catch(() => {});
      throw error instanceof SwleError ? error : new SwleError("invalid", "the body was cut off");
    } finally {
      clearTimeout(this.#timer);
    }
  }

  /** Returns the signal for the rest of the wait, which the time in line has shortened. */
  async waitInLine(turnstile: Turnstile, bytes: number): Promise<AbortSignal> {
    const wait = this.#wait = new Wait(this.c);
    this.#timer = setTimeout(() => wait.abort(LATE), REQUEST_WAIT_MS);
    this.#interrupt = (error) => wait.abort(error);
    await turnstile.enter(bytes, wait.signal);
    return wait.signal;
  }

  keep(): void {
    this.#claim?.keep();
  }

  [Symbol.dispose](): void {
    this.#claim?.release();
    this.#wait?.[Symbol.dispose]();
    clearTimeout(this.#timer);
  }

  #hold(bytes: number): void {
    if (bytes > this.limitBytes) {
      throw new SwleError("too_large", `the body is over the limit of ${this.limitBytes} bytes`);
    }
    this.#claim?.release();
    this.#claim = this.budget.claim(addressOf(this.c), bytes, () => this.#interrupt(CROWDED));
    this.#claimedBytes = bytes;
    if (!this.#claim) throw CROWDED;
  }

  async #readChunks(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Uint8Array> {
    const body = new Writer();
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const bytes = body.length + chunk.value.length;
      if (bytes > this.#claimedBytes) {
        // All that its class allows, or a drip of bytes would keep the claim young.
        const ceiling = Math.min(this.limitBytes, SIZE_CLASSES[sizeClassOf(bytes)]!.upToBytes);
        this.#hold(Math.max(bytes, ceiling));
      }
      body.raw(chunk.value);
    }
    return body.finish();
  }
}
