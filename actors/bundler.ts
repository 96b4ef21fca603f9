import { isLight } from "../core/hotstuff/requests/pool.ts";
import { KIB } from "../core/limits.ts";
import { slotsOf } from "../core/wire/block.ts";
import type { Hash } from "../core/wire/bytes.ts";
import { bundleOf, type Request } from "../core/wire/request.ts";
import type { ActorTimer } from "./runtime/actor_system.ts";
import type { Clock } from "./runtime/clock.ts";

/** A bundle stays below the size that must be offered. */
const MAX_BUNDLE_BYTES = 56 * KIB;
/** The longest that a call waits for company. */
const MAX_WAIT_MS = 10;
/** How long it waits for the next of the callers that were just answered. */
const RETURN_WAIT_MS = 1;
/** The oldest is forgotten beyond so many, as when there is no quorum. */
const MAX_AWAITED = 64;

type Refuse = (error: Error) => void;

/**
 * Lets calls that arrive together travel as one request, which is then spread, pooled and named in a
 * proposal once. Each keeps its own id, so its answer and its exactly-once promise are as if alone.
 *
 * A view costs as much as dozens of calls. So calls wait a moment while earlier ones are under way, and
 * then while the callers who were just answered keep coming back. A lone caller never waits.
 */
export class Bundler {
  #waiting: { readonly request: Request; readonly refuse: Refuse }[] = [];
  #slots = 0;
  #bytes = 0;
  /** How many calls each request that is under way holds, by its digest. */
  readonly #awaited = new Map<Hash, number>();
  /** The callers that the last block answered, and that have not called again. */
  #expected = 0;
  #leavesByMs = 0;

  /** `timer` must lead to `flush`. */
  constructor(
    private readonly order: (request: Request, refuse: Refuse) => void,
    private readonly clock: Clock,
    private readonly timer: ActorTimer,
  ) {}

  /** `batch` is the most operations in a request. */
  add(request: Request, refuse: Refuse, batch: number): void {
    const { signed, bytes: { length } } = request;
    // A heavy request gains little by company, and would take it into the queue of batches.
    if (signed || !isLight(request) || slotsOf(request) >= batch) {
      return this.order(request, refuse);
    }
    if (this.#slots + slotsOf(request) > batch || this.#bytes + length > MAX_BUNDLE_BYTES) {
      this.flush();
    }
    if (this.#waiting.push({ request, refuse }) === 1) {
      this.#leavesByMs = this.clock.now() + MAX_WAIT_MS;
    }
    this.#slots += slotsOf(request);
    this.#bytes += length + 2;
    this.#expected--;
    this.#schedule();
  }

  onBlock(requests: readonly Request[]): void {
    let answered = 0;
    for (const { digest } of requests) {
      if (!this.#awaited.has(digest)) continue;
      answered += this.#awaited.get(digest)!;
      // An origin's requests commit in order, so any before this one went another way.
      for (const earlier of this.#awaited.keys()) {
        if (this.#awaited.delete(earlier) && earlier === digest) break;
      }
    }
    if (answered === 0) return;
    this.#expected = answered;
    if (this.#waiting.length > 0) this.#schedule();
  }

  flush(): void {
    const calls = this.#waiting;
    if (calls.length === 0) return;
    this.#waiting = [];
    this.#slots = this.#bytes = this.#expected = 0;
    this.timer.clear();
    const request = calls.length === 1
      ? calls[0]!.request
      : bundleOf(calls.map((it) => it.request));
    this.#awaited.set(request.digest, calls.length);
    if (this.#awaited.size > MAX_AWAITED) this.#awaited.delete(this.#awaited.keys().next().value!);
    this.order(request, (error) => {
      this.#awaited.delete(request.digest);
      for (const { refuse } of calls) refuse(error);
    });
  }

  #schedule(): void {
    if (this.#expected <= 0 && this.#awaited.size === 0) return this.flush();
    const leftMs = this.#leavesByMs - this.clock.now();
    this.timer.set(this.#expected > 0 ? Math.min(RETURN_WAIT_MS, leftMs) : leftMs);
  }
}
