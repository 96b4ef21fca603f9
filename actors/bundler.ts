import { isLight } from "../core/hotstuff/requests/pool.ts";
import { KIB } from "../core/limits.ts";
import { slotsOf } from "../core/wire/block.ts";
import { bundleOf, type Request } from "../core/wire/request.ts";
import type { ActorTimer } from "./runtime/actor_system.ts";

/** A bundle stays below the size that must be offered. */
const MAX_BUNDLE_BYTES = 56 * KIB;
/** So many leave at once after each block, so that a few callers never wait for each other. */
const DEPARTURES_PER_BLOCK = 2;
/** Later ones wait for the next block, but no longer than this. */
const MAX_WAIT_MS = 4;

type Refuse = (error: Error) => void;

/**
 * Lets calls that arrive together travel as one request, which is then spread, pooled and named in a
 * proposal once. Each keeps its own id, so its answer and its exactly-once promise are as if alone.
 */
export class Bundler {
  #waiting: { readonly request: Request; readonly refuse: Refuse }[] = [];
  #slots = 0;
  #bytes = 0;
  #departures = 0;

  /** `timer` must lead to `flush`. */
  constructor(
    private readonly order: (request: Request, refuse: Refuse) => void,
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
    this.#waiting.push({ request, refuse });
    this.#slots += slotsOf(request);
    this.#bytes += length + 2;
    if (this.#departures < DEPARTURES_PER_BLOCK) this.flush();
    else if (!this.timer.isSet) this.timer.set(MAX_WAIT_MS);
  }

  onBlock(): void {
    this.#departures = 0;
    this.flush();
  }

  flush(): void {
    const calls = this.#waiting;
    if (calls.length === 0) return;
    this.#waiting = [];
    this.#slots = this.#bytes = 0;
    this.#departures++;
    this.timer.clear();
    const request = calls.length === 1
      ? calls[0]!.request
      : bundleOf(calls.map((it) => it.request));
    this.order(request, (error) => calls.forEach(({ refuse }) => refuse(error)));
  }
}
