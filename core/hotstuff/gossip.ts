import type { Hash } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { parseRequest, type Request } from "../wire/request.ts";
import type { Context } from "./context.ts";
import { TICKS_PER_TIMEOUT } from "./presence.ts";

/** Spreads requests to every pool ahead of the proposal that will name them. */
export class Gossip {
  /** The oldest request of our own clients, and for how many ticks it has been that. */
  #oldest: Hash | undefined;
  #oldestTicks = 0;

  constructor(private readonly context: Context) {}

  /** Takes a request from our own client, or says why not. */
  submit(request: Request): SwleError | undefined {
    const { committee, admit, pool, self, effects } = this.context;
    const { batch } = committee.settings;
    if (request.operationCount > batch) {
      const count = request.operationCount;
      return new SwleError(
        "too_large",
        `the request has ${count} operations; the limit is ${batch}`,
      );
    }
    const refusal = admit(request);
    if (refusal) return refusal;
    if (!pool.add(request, self)) {
      return new SwleError("overloaded", "too many requests are waiting; try again shortly");
    }
    effects.send("peers", { type: "request", bytes: request.bytes, urgent: false });
    return undefined;
  }

  onRequest(from: number, bytes: Uint8Array, urgent: boolean): void {
    const { committee, admit, pool, effects } = this.context;
    let request: Request;
    try {
      request = parseRequest(bytes, committee.settings.batch);
    } catch {
      return effects.reject(from, "request");
    }
    if (pool.get(request.digest) || (!urgent && pool.wasCommitted(request.digest))) return;
    if (admit(request)) effects.reject(from, "request");
    else if (!pool.add(request, from)) effects.reject(from, "pool-full");
  }

  /** Views may be committing other work while our request is lost, and we may never lead. */
  onTick(): void {
    const { pool, self, effects, chain } = this.context;
    const oldest = chain.decidedHeight === chain.head.height ? pool.oldest(self) : undefined;
    this.#oldestTicks = oldest?.digest === this.#oldest ? this.#oldestTicks + 1 : 1;
    this.#oldest = oldest?.digest;
    if (!oldest || this.#oldestTicks % TICKS_PER_TIMEOUT !== 0) return;
    for (const { bytes } of pool.select(new Set(), self)) {
      effects.send("peers", { type: "request", bytes, urgent: true });
    }
  }
}
