import { demand, SwleError } from "../../core/errors.ts";
import { MIB } from "../../core/limits.ts";

const DEFAULT_BUFFER = 4096;
const MAX_BUFFERED_BYTES = 64 * MIB;

/** How a stream of commits or events is read. */
export interface FeedOptions {
  /** Ends the iteration, without an error. */
  readonly signal?: AbortSignal;
  /**
   * How many items may wait for the reader; 4,096 by default. A reader that falls further behind
   * gets those that waited, and then an `overloaded` error. The replica never waits for it.
   */
  readonly buffer?: number;
}

/** A bounded queue between the actors, which cannot wait, and one reader. */
export class Feed<T> implements AsyncIterableIterator<T> {
  readonly #items: { readonly make: () => T; readonly bytes: number }[] = [];
  readonly #capacity: number;
  readonly #ended = new AbortController();
  #bytes = 0;
  #error: Error | undefined;
  #changed: PromiseWithResolvers<void> | undefined;

  constructor({ signal, buffer = DEFAULT_BUFFER }: FeedOptions = {}) {
    demand(Number.isInteger(buffer) && buffer > 0, "`buffer` must be a whole number from 1");
    this.#capacity = buffer;
    if (signal?.aborted) this.return();
    else signal?.addEventListener("abort", () => this.return(), { signal: this.#ended.signal });
  }

  /** Calls `release` once no more items are wanted. */
  onEnd(release: () => void): void {
    if (this.#ended.signal.aborted) release();
    else this.#ended.signal.addEventListener("abort", release);
  }

  /** `make` runs when the item is read, outside the actors. */
  push(make: () => T, bytes = 0): void {
    if (this.#ended.signal.aborted) return;
    const { length } = this.#items;
    if (length >= this.#capacity || length > 0 && this.#bytes + bytes > MAX_BUFFERED_BYTES) {
      const remedy = "read faster or raise `buffer`, and start again from the present state";
      return this.end(new SwleError("overloaded", `the reader is ${length} behind; ${remedy}`));
    }
    this.#items.push({ make, bytes });
    this.#bytes += bytes;
    this.#wake();
  }

  /** The reader still gets what waits, and then `error`. */
  end(error?: Error): void {
    if (!this.#ended.signal.aborted) this.#error = error;
    this.#ended.abort();
    this.#wake();
  }

  async next(): Promise<IteratorResult<T>> {
    while (this.#items.length === 0 && !this.#ended.signal.aborted) {
      await (this.#changed ??= Promise.withResolvers()).promise;
    }
    const item = this.#items.shift();
    if (item) {
      this.#bytes -= item.bytes;
      return { done: false, value: item.make() };
    }
    const error = this.#error;
    this.#error = undefined;
    if (error) throw error;
    return { done: true, value: undefined };
  }

  return(): Promise<IteratorResult<T>> {
    this.end();
    this.#items.length = 0;
    this.#error = undefined;
    return this.next();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #wake(): void {
    this.#changed?.resolve();
    this.#changed = undefined;
  }
}
