// Who is let in, and how much all calls in flight may hold.

import { SwleError } from "../../core/errors.ts";
import { concat, utf8 } from "../../core/wire/bytes.ts";
import { limit, MAX_BODY_BYTES, MAX_CALLS, MAX_HELD_BYTES } from "./limits.ts";

const BODY_TIMEOUT_MS = 30_000;

/** A call that holds its share until it is released. */
export interface Admitted {
  readonly body: Uint8Array;
  release(): void;
}

export class Intake {
  readonly #token: Uint8Array;
  #calls = 0;
  #heldBytes = 0;

  constructor(token: string) {
    this.#token = utf8(token);
  }

  async admit(request: Request): Promise<Admitted> {
    this.#checkToken(request);
    const bytes = Number(/^\d+$/.exec(request.headers.get("content-length") ?? "") ?? NaN);
    limit(bytes, MAX_BODY_BYTES, "bytes in a body");
    const share = Number.isNaN(bytes) ? MAX_BODY_BYTES : bytes;
    if (this.#calls >= MAX_CALLS || this.#heldBytes + share > MAX_HELD_BYTES) {
      throw new SwleError("overloaded", "too many calls are in flight; await some first");
    }
    this.#calls++;
    this.#heldBytes += share;
    const release = (): void => {
      this.#calls--;
      this.#heldBytes -= share;
    };
    try {
      const body = await readBody(request, share);
      // One that is cut short could be a valid write of fewer mutations.
      if (body && !(body.length < bytes)) return { body, release };
      throw new SwleError("invalid", "the body did not arrive whole; send it again");
    } catch (error) {
      release();
      throw error;
    }
  }

  /** Takes the same time wherever the tokens differ. */
  #checkToken({ headers }: Request): void {
    const given = utf8(/^bearer +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1] ?? "");
    const token = this.#token;
    let difference = given.length ^ token.length;
    for (let i = 0; i < given.length; i++) difference |= given[i]! ^ token[i % token.length]!;
    if (difference === 0) return;
    const remedy = "set DENO_KV_ACCESS_TOKEN to the gateway's, which is the cluster's api.token";
    throw new SwleError("unauthorized", `the token is wrong or missing; ${remedy}`);
  }
}

/** `undefined` if it breaks off or stalls. */
async function readBody(request: Request, maxBytes: number): Promise<Uint8Array | undefined> {
  const reader = request.body?.getReader();
  const chunks: Uint8Array[] = [];
  let timer;
  const late = new Promise<void>((resolve) => timer = setTimeout(resolve, BODY_TIMEOUT_MS));
  try {
    for (let bytes = 0; reader;) {
      const next = await Promise.race([reader.read().catch(() => undefined), late]);
      if (!next) return undefined;
      if (next.done) break;
      limit(bytes += next.value.length, maxBytes, "bytes in a body");
      chunks.push(next.value);
    }
    return concat(chunks);
  } finally {
    clearTimeout(timer);
  }
}
