// What the routes share: reading parameters, and waiting for the replica.

import type { Context } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import type { Cluster } from "../core/cluster.ts";
import { BUSY, parseInteger, unwrap } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { REQUEST_WAIT_MS } from "../core/limits.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Request } from "../core/wire/request.ts";
import { type Answer, decodeResults } from "../core/wire/request_format.ts";
import { Budget, GRACE_MS } from "./budget.ts";
import { addressOf, Wait } from "./caller.ts";

export const MAX_RUNNING_REQUESTS = 4096;
export const MAX_WATCHERS = 4096;
export const MAX_WAITING_CHANGES = 16;
const MAX_IDEMPOTENCY_KEY_LENGTH = 1024;
/** With the wait for one more commit, this keeps a write within the 15 s that callers are promised. */
const BUSY_PATIENCE_MS = REQUEST_WAIT_MS / 6;
const TRACEPARENT = /^[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$/;
const DISPLACED = new SwleError("overloaded", "too many callers watch requests; try again shortly");
const TOO_MANY_CHANGES = new SwleError(
  "overloaded",
  "too many callers wait for a change; try again shortly",
);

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

export function queryFlag(c: Context, name: string): boolean {
  const text = c.req.query(name);
  return text !== undefined && text !== "false" && text !== "0";
}

/** Waits on the replica for a bounded number of callers, each until it goes away. */
export class Calls {
  /** Apart from requests that run, since anyone can watch for one that never will. */
  readonly #watchers = new Budget(MAX_WATCHERS);
  readonly #changes = new Budget(MAX_WAITING_CHANGES, GRACE_MS);
  #running = 0;

  constructor(private readonly service: ReplicaService) {}

  async write(c: Context, operation: Uint8Array, signal = c.req.raw.signal): Promise<Outcome> {
    const { height, results } = await this.execute(c, [operation], signal);
    return { height, result: results[0]! };
  }

  /** Runs `operations` as one request, and throws the first refusal. */
  async execute(
    c: Context,
    operations: readonly Uint8Array[],
    signal: AbortSignal,
  ): Promise<{ height: number; results: Uint8Array[] }> {
    const key = c.req.header("idempotency-key");
    if (key !== undefined && (key === "" || key.length > MAX_IDEMPOTENCY_KEY_LENGTH)) {
      const message = `Idempotency-Key must have 1 to ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`;
      throw new SwleError("invalid", message);
    }
    const [traceparent, deadlineMs] = [traceparentOf(c), performance.now() + BUSY_PATIENCE_MS];
    // A refusal as busy is an answer, which its key would get for ever. So each further attempt has
    // a key of its own, the same at every replica, and is made only once the last has been refused.
    for (let attempt = 0;; attempt++) {
      const idempotencyKey = key !== undefined && attempt > 0 ? `${key}\n${attempt}` : key;
      const options = { signal, idempotencyKey, traceparent };
      const answer = await this.#run(() => this.service.execute(operations, options));
      if (answer.status === "expired") {
        const message = "the answer to this request is no longer kept";
        throw new SwleError("expired", `${message}; read the state before writing again`);
      }
      const results = decodeResults(answer.results);
      const isBusy = results.every((it) => it instanceof SwleError && it.message === BUSY);
      if (isBusy && performance.now() < deadlineMs) continue;
      return { height: answer.height, results: results.map(unwrap) };
    }
  }

  /** Ignores any idempotency key, with which a read would repeat an old value. */
  async read(c: Context, operation: Uint8Array): Promise<Uint8Array> {
    if (queryFlag(c, "stale")) return await this.service.readLocal(operation);
    const options = { signal: c.req.raw.signal, traceparent: traceparentOf(c) };
    const results = await this.#run(() => this.service.read([operation], options));
    return unwrap(decodeResults(results)[0]!);
  }

  query(
    c: Context,
    operations: Uint8Array[],
    signal: AbortSignal,
  ): Promise<Uint8Array | undefined> {
    return this.#run(() =>
      this.service.query(operations, { signal, traceparent: traceparentOf(c) })
    );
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

  async change(c: Context, bytes: Uint8Array): Promise<Cluster> {
    using wait = new Wait(c);
    const claim = this.#changes.claim(addressOf(c), 1, () => wait.abort(TOO_MANY_CHANGES));
    if (!claim) throw TOO_MANY_CHANGES;
    try {
      return await this.service.change(bytes, {
        signal: wait.signal,
        traceparent: traceparentOf(c),
      });
    } finally {
      claim.release();
    }
  }

  async #run<T>(start: () => Promise<T>): Promise<T> {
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
