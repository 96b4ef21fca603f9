import { SwleError } from "../core/errors.ts";
import { MAX_OPERATION_BYTES, MAX_REQUEST_BYTES, MIB } from "../core/limits.ts";
import type { Result } from "./sender.ts";

/** What is left of a request after its header and signature. */
const MAX_PAYLOAD_BYTES = MAX_REQUEST_BYTES - 256;
const LENGTH_PREFIX_BYTES = 3;
/** Beyond so many requests in flight only full ones leave, so that a trickle gathers into batches. */
const MAX_PARTIAL_IN_FLIGHT = 4;
const MAX_QUEUED_CALLS = 1_000_000;
const MAX_QUEUED_BYTES = 256 * MIB;

/** What every call accepts. */
export interface CallOptions {
  /** Ends the wait. An operation that has already been sent may still run. */
  readonly signal?: AbortSignal;
  /** A W3C trace context, linked to the view that commits the call. A request carries its first. */
  readonly traceparent?: string;
}

export interface BatcherOptions {
  readonly send: (operations: Uint8Array[], traceparent?: string) => Promise<Result[]>;
  readonly closed: AbortSignal;
  /** The cluster's `batch`, which a change may alter. */
  readonly batch: () => number;
  readonly maxInFlight: number;
  /** Whether a failed request takes all waiting calls with it, so that they leave no gap. */
  readonly ordered?: boolean;
  /** Whether a request was refused, unrun, for something that only some of its calls may share. */
  readonly isDivisible: (error: SwleError, operations: number) => boolean;
}

/** Picks a call's value out of its request's results, in which its own begin at `offset`. */
export type Picker<T> = (results: Result[], offset: number) => T;

interface Call {
  readonly operations: readonly Uint8Array[];
  readonly options?: CallOptions;
  readonly pick: Picker<unknown>;
  readonly resolve: (value: never) => void;
  readonly reject: (reason: unknown) => void;
}

/** The calls of one future request. */
interface Group {
  readonly calls: Call[];
  operations: number;
  bytes: number;
}

/** Cuts `operations` into runs that each fit a request. */
export function split(operations: readonly Uint8Array[], batch: number): Uint8Array[][] {
  const runs: Uint8Array[][] = [];
  let bytes = Infinity;
  for (const operation of operations) {
    const size = operation.length + LENGTH_PREFIX_BYTES;
    if (bytes + size > MAX_PAYLOAD_BYTES || runs.at(-1)!.length === batch) {
      runs.push([]);
      bytes = 0;
    }
    runs.at(-1)!.push(operation);
    bytes += size;
  }
  return runs;
}

/** Whether a result was refused only because those before it had used up the answer. */
export function isCrowdedOut(result: Result, offset: number): boolean {
  return result instanceof SwleError && result.code === "too_large" && offset > 0;
}

/** Gathers calls into requests, in order, and bounds how many are in flight. */
export class Batcher {
  readonly #groups: Group[] = [];
  #queuedCalls = 0;
  #queuedBytes = 0;
  #inFlight = 0;
  #scheduled = false;

  constructor(private readonly options: BatcherOptions) {
    options.closed.addEventListener("abort", () => this.failQueued(options.closed.reason));
  }

  /** The operations of one call share a request. Throws if it cannot be queued. */
  add<T>(operations: readonly Uint8Array[], pick: Picker<T>, options?: CallOptions): Promise<T> {
    const signal = options?.signal;
    signal?.throwIfAborted();
    this.options.closed.throwIfAborted();
    const bytes = this.#measure(operations);
    const { calls } = this.#groupFor(operations.length, bytes);
    if (!this.#scheduled) {
      // Calls made in the same turn share a request, and a lone call waits for no timer.
      this.#scheduled = true;
      queueMicrotask(() => this.#flush());
    }
    let abandon: (() => void) | undefined;
    const result = new Promise<T>((resolve, reject) => {
      calls.push({ operations, options, pick, resolve, reject });
      signal?.addEventListener("abort", abandon = () => reject(signal.reason));
    });
    return signal ? result.finally(() => signal.removeEventListener("abort", abandon!)) : result;
  }

  #measure(operations: readonly Uint8Array[]): number {
    const batch = this.options.batch();
    let bytes = 0;
    for (const operation of operations) {
      if (!(operation instanceof Uint8Array)) {
        throw new SwleError("invalid", "an operation must be a Uint8Array");
      }
      if (operation.length > MAX_OPERATION_BYTES) {
        throw new SwleError("too_large", `an operation may have ${MAX_OPERATION_BYTES} bytes`);
      }
      bytes += operation.length + LENGTH_PREFIX_BYTES;
    }
    if (operations.length > batch || bytes > MAX_PAYLOAD_BYTES) {
      const limit = `${batch} operations and ${MAX_PAYLOAD_BYTES} bytes`;
      throw new SwleError("too_large", `one call may have ${limit}; split it`);
    }
    if (this.#queuedCalls >= MAX_QUEUED_CALLS || this.#queuedBytes + bytes > MAX_QUEUED_BYTES) {
      throw new SwleError("overloaded", "too many calls wait in this client; await some first");
    }
    return bytes;
  }

  #groupFor(operations: number, bytes: number): Group {
    let group = this.#groups.at(-1);
    if (
      !group || group.operations + operations > this.options.batch() ||
      group.bytes + bytes > MAX_PAYLOAD_BYTES
    ) this.#groups.push(group = { calls: [], operations: 0, bytes: 0 });
    group.operations += operations;
    group.bytes += bytes;
    this.#queuedCalls++;
    this.#queuedBytes += bytes;
    return group;
  }

  #flush(): void {
    this.#scheduled = false;
    while (this.#groups.length > 0 && this.#inFlight < this.options.maxInFlight) {
      const full = this.#groups.length > 1 || this.#groups[0]!.operations >= this.options.batch();
      if (!full && this.#inFlight >= MAX_PARTIAL_IN_FLIGHT) return;
      const calls = this.#take().filter((call) => !call.options?.signal?.aborted);
      if (calls.length > 0) this.#send(calls);
    }
  }

  #take(): Call[] {
    const { calls, bytes } = this.#groups.shift()!;
    this.#queuedCalls -= calls.length;
    this.#queuedBytes -= bytes;
    return calls;
  }

  async #send(calls: readonly Call[]): Promise<void> {
    this.#inFlight++;
    try {
      await this.#run(calls);
    } catch (error) {
      for (const { reject } of calls) reject(error);
      // Were waiting calls to time out batch after batch, the last would wait many timeouts.
      const timedOut = error instanceof SwleError && error.code === "unavailable";
      if (timedOut || this.options.ordered) this.failQueued(error);
    }
    this.#inFlight--;
    // Behind the callers that were just woken, whose next calls can then join what is waiting.
    queueMicrotask(() => this.#flush());
  }

  async #run(calls: readonly Call[]): Promise<void> {
    const operations: Uint8Array[] = [];
    let traceparent: string | undefined;
    for (const call of calls) {
      for (const operation of call.operations) operations.push(operation);
      traceparent ??= call.options?.traceparent;
    }
    try {
      deliver(calls, await this.options.send(operations, traceparent));
    } catch (error) {
      if (!(error instanceof SwleError && this.options.isDivisible(error, operations.length))) {
        throw error;
      }
      if (calls.length === 1) return calls[0]!.reject(error);
      const half = calls.length >> 1;
      await this.#run(calls.slice(0, half));
      await this.#run(calls.slice(half));
    }
  }

  failQueued(reason: unknown): void {
    while (this.#groups.length > 0) for (const { reject } of this.#take()) reject(reason);
  }
}

function deliver(calls: readonly Call[], results: Result[]): void {
  let offset = 0;
  for (const { operations, pick, resolve, reject } of calls) {
    try {
      resolve(pick(results, offset) as never);
    } catch (error) {
      reject(error);
    }
    offset += operations.length;
  }
}
