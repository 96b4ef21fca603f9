// What the routes share: reading parameters, and waiting for the replica.

import type { Context } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import { parseInteger } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Request } from "../core/wire/request.ts";
import { type Answer, decodeResults } from "../core/wire/request_format.ts";
import { Budget } from "./budget.ts";
import { addressOf, Wait } from "./caller.ts";

export const MAX_RUNNING_REQUESTS = 4096;
export const MAX_WATCHERS = 4096;
const MAX_IDEMPOTENCY_KEY_LENGTH = 1024;
const TRACEPARENT = /^[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$/;
const DISPLACED = new SwleError("overloaded", "too many callers watch requests; try again shortly");

export interface Outcome {
  readonly height: number;
  readonly result: Uint8Array;
}

/** A malformed one is ignored, as the W3C standard asks. */
function traceparentOf(c: Context): string | undefined {
  const header = c.req.header("traceparent");
  return header && TRACEPARENT.test(header) ? header : undefined;
}

export function wholeNumber(name: string, text: string): number {
  const number = parseInteger(text);
  if (number !== undefined && number >= 0) return number;
  throw new SwleError("invalid", `${name} must be a whole number, 0 or more`);
}

export function queryNumber(c: Context, name: string, fallback: number): number {
  const text = c.req.query(name);
  return text === undefined ? fallback : wholeNumber(name, text);
}

export function wantsStale(c: Context): boolean {
  const stale = c.req.query("stale");
  return stale !== undefined && stale !== "false" && stale !== "0";
}

/** Waits on the replica for a bounded number of callers, each until it goes away. */
export class Calls {
  /** Apart from requests that run, since anyone can watch for one that never will. */
  readonly #watchers = new Budget(MAX_WATCHERS);
  #running = 0;

  constructor(private readonly service: ReplicaService) {}

  write(c: Context, operation: Uint8Array, signal = c.req.raw.signal): Promise<Outcome> {
    const key = c.req.header("idempotency-key");
    if (key !== undefined && (key === "" || key.length > MAX_IDEMPOTENCY_KEY_LENGTH)) {
      const message = `Idempotency-Key must have 1 to ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`;
      throw new SwleError("invalid", message);
    }
    return this.#commit(c, operation, signal, key);
  }

  /** Ignores any idempotency key, with which a read would repeat an old value. */
  async read(c: Context, operation: Uint8Array): Promise<Uint8Array> {
    if (wantsStale(c)) return await this.service.readLocal(operation);
    return (await this.#commit(c, operation, c.req.raw.signal)).result;
  }

  submit(c: Context, request: Request, signal: AbortSignal): Promise<Answer> {
    return this.#run(() => this.service.submit(request, { signal, traceparent: traceparentOf(c) }));
  }

  async watch(c: Context, id: Hash): Promise<Answer> {
    using wait = new Wait(c);
    const claim = this.#watchers.claim(addressOf(c), 1, () => wait.abort(DISPLACED))!;
    try {
      return await this.service.watch(id, { signal: wait.signal });
    } finally {
      claim.release();
    }
  }

  async #commit(
    c: Context,
    operation: Uint8Array,
    signal: AbortSignal,
    idempotencyKey?: string,
  ): Promise<Outcome> {
    const options = { signal, idempotencyKey, traceparent: traceparentOf(c) };
    const answer = await this.#run(() => this.service.execute([operation], options));
    if (answer.status === "expired") {
      const message = "the answer to this request is no longer kept";
      throw new SwleError("expired", `${message}; read the state before writing again`);
    }
    const result = decodeResults(answer.results)[0]!;
    if (result instanceof SwleError) throw result;
    return { height: answer.height, result };
  }

  async #run(start: () => Promise<Answer>): Promise<Answer> {
    if (this.#running >= MAX_RUNNING_REQUESTS) {
      const message = `${this.#running} requests wait to commit; try again shortly`;
      throw new SwleError("overloaded", message);
    }
    this.#running++;
    try {
      return await start();
    } finally {
      this.#running--;
    }
  }
}
