// Bounds on what callers can make a replica hold: requests, the bytes of their bodies, and time.

import type { Context, MiddlewareHandler } from "hono";
import { Writer } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { MIB } from "../core/limits.ts";
import { isProbe } from "./access.ts";
import { errorResponse } from "./responses.ts";

export const MAX_OPEN_REQUESTS = 4096;
export const MAX_BUFFERED_BYTES = 64 * MIB;
export const BODY_TIMEOUT_MS = 10_000;

export function limitRequests(): MiddlewareHandler {
  let open = 0;
  return async (c, next) => {
    if (open >= MAX_OPEN_REQUESTS && !isProbe(c)) {
      return errorResponse("overloaded", `${open} requests are open already; try again shortly`);
    }
    open++;
    try {
      return await next();
    } finally {
      open--;
    }
  };
}

/** Reads bodies within one budget, which each holds until its request is answered. */
export class Bodies {
  #bufferedBytes = 0;

  constructor(private readonly timeoutMs: number = BODY_TIMEOUT_MS) {}

  async use(
    c: Context,
    limitBytes: number,
    handle: (body: Uint8Array) => Promise<Response>,
  ): Promise<Response> {
    let heldBytes = 0;
    const hold = (bytes: number): void => {
      if (heldBytes + bytes > limitBytes) {
        throw new SwleError("too_large", `the body is over the limit of ${limitBytes} bytes`);
      }
      if (this.#bufferedBytes + bytes > MAX_BUFFERED_BYTES) {
        throw new SwleError("overloaded", "too many bytes wait to commit; try again shortly");
      }
      heldBytes += bytes;
      this.#bufferedBytes += bytes;
    };
    try {
      return await handle(await this.#read(c, hold));
    } finally {
      this.#bufferedBytes -= heldBytes;
    }
  }

  async #read(c: Context, hold: (bytes: number) => void): Promise<Uint8Array> {
    const declared = c.req.header("transfer-encoding") ? "" : c.req.header("content-length") ?? "";
    const sized = /^\d+$/.test(declared);
    if (sized) hold(Number(declared));
    const reader = sized ? undefined : c.req.raw.body?.getReader();
    let timer: ReturnType<typeof setTimeout> | undefined;
    try {
      return await new Promise<Uint8Array>((resolve, reject) => {
        timer = setTimeout(() => {
          reject(new SwleError("invalid", `the body did not arrive in ${this.timeoutMs} ms`));
        }, this.timeoutMs);
        (reader ? readChunks(reader, hold) : readWhole(c.req.raw)).then(resolve, reject);
      });
    } catch (error) {
      reader?.cancel().catch(() => {});
      throw error instanceof SwleError ? error : new SwleError("invalid", "the body was cut off");
    } finally {
      clearTimeout(timer);
    }
  }
}

async function readWhole(request: Request): Promise<Uint8Array> {
  return new Uint8Array(await request.arrayBuffer());
}

async function readChunks(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  hold: (bytes: number) => void,
): Promise<Uint8Array> {
  const body = new Writer();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    hold(chunk.value.length);
    body.raw(chunk.value);
  }
  return body.finish();
}
