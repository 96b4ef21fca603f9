// A closed-loop load generator: a fixed number of puts is outstanding at all times.

import { randomFillSync } from "node:crypto";
import { encodePut } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { split } from "../client/batcher.ts";
import type { Client } from "../client/mod.ts";
import { isRefusal } from "../client/replica_link.ts";
import { LatencyHistogram } from "./latency_histogram.ts";

export const DEFAULT_VALUE_BYTES = 128;
export const DEFAULT_KEYS = 10_000;
export const DEFAULT_BATCHES_IN_FLIGHT = 8;
/** The `maxInFlight` to give the client, so that it does not hold requests back. */
export const MAX_REQUESTS_IN_FLIGHT = 256;
const DEFAULT_PROGRESS_MS = 1000;
const KEY_PREFIX = "load-";

export interface LoadOptions {
  /** The cluster's `batch` setting. */
  readonly batch: number;
  /** How long to keep sending, after the warm-up. Without it, until `operations` or `signal`. */
  readonly durationMs?: number;
  /** Stops after sending so many, the warm-up included. */
  readonly operations?: number;
  /** Operations that are confirmed before this are left out of the result. */
  readonly warmupMs?: number;
  readonly valueBytes?: number;
  readonly keys?: number;
  /** Makes each operation, for a client that is not swle's. */
  readonly source?: () => Uint8Array;
  /** Outstanding operations, sent in requests of up to `batch`. By default 8 × `batch`. */
  readonly inflight?: number;
  /** Ends the run at once. What is outstanding then counts as neither confirmed nor failed. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: LoadProgress) => void;
  readonly progressMs?: number;
}

export interface LoadProgress {
  /** Since the start, the warm-up included, as are the two counts. */
  readonly elapsedMs: number;
  readonly operations: number;
  readonly errors: number;
  /** Operations a second since the last report. */
  readonly throughput: number;
}

export interface LoadResult {
  /** Operations a second, each confirmed by f+1 replicas. */
  readonly throughput: number;
  readonly latencyMs: Readonly<Record<"mean" | "p50" | "p99" | "max", number>>;
  /** Operations that failed or went unconfirmed, the warm-up included. */
  readonly errors: number;
  readonly operations: number;
  /** The measured time, which includes the wait for the last answers. */
  readonly durationMs: number;
  /** The longest time with no confirmation. */
  readonly longestPauseMs: number;
  readonly lastError?: string;
}

/** Rejects only if the cluster refuses the load outright, as for a wrong token. */
export async function runLoad(
  client: Pick<Client, "execute">,
  options: LoadOptions,
): Promise<LoadResult> {
  const { batch, durationMs = Infinity, warmupMs = 0, onProgress } = options;
  const { inflight = DEFAULT_BATCHES_IN_FLIGHT * batch } = options;
  const nextPut = options.source ?? putSource(options);
  const refused = new AbortController();
  const signal = AbortSignal.any([refused.signal, ...options.signal ? [options.signal] : []]);
  const meter = new Meter(warmupMs);
  const endMs = performance.now() + warmupMs + durationMs;
  let unsent = options.operations ?? Infinity;

  // One promise and one latency for a whole request keep the generator's share of the CPU small.
  const lane = async (width: number) => {
    while (unsent > 0 && !signal.aborted && performance.now() < endMs) {
      const operations: Uint8Array[] = [];
      while (operations.length < width && unsent-- > 0) operations.push(nextPut());
      const sentMs = performance.now();
      try {
        const results = await client.execute(operations, { signal });
        const failures = results.filter((result) => result instanceof SwleError);
        meter.confirm(results.length - failures.length, sentMs);
        if (failures.length > 0) meter.fail(failures.length, failures[0]!);
      } catch (error) {
        if (signal.aborted) return;
        if (!(error instanceof SwleError) || isRefusal(error) || error.code === "stopped") {
          refused.abort(error);
        } else meter.fail(operations.length, error);
      }
    }
  };
  const widest = split(new Array(batch).fill(nextPut()), batch)[0]!.length;
  const reporter = onProgress &&
    setInterval(() => onProgress(meter.progress()), options.progressMs ?? DEFAULT_PROGRESS_MS);
  const lanes = Array.from(
    { length: Math.ceil(inflight / widest) },
    (_, index) => lane(Math.min(widest, inflight - index * widest)),
  );
  await Promise.all(lanes).finally(() => clearInterval(reporter));
  refused.signal.throwIfAborted();
  return meter.result();
}

/** Puts to random keys of equal length. Values differ, so that no layer can skip a repeat. */
function putSource(options: LoadOptions): () => Uint8Array {
  const { keys = DEFAULT_KEYS, valueBytes = DEFAULT_VALUE_BYTES } = options;
  const key = new TextEncoder().encode(KEY_PREFIX + String(keys - 1));
  const value = randomFillSync(new Uint8Array(valueBytes));
  return () => {
    let number = Math.floor(Math.random() * keys);
    for (let i = key.length - 1; i >= KEY_PREFIX.length; i--, number = Math.floor(number / 10)) {
      key[i] = 0x30 + number % 10;
    }
    // Counts up, lowest byte first.
    for (let i = 0; i < value.length && ++value[i]! > 255; i++);
    return encodePut(key, value);
  };
}

class Meter {
  readonly #startMs = performance.now();
  readonly #measuredFromMs: number;
  readonly #latencies = new LatencyHistogram();
  #confirmed = 0;
  #measured = 0;
  #errors = 0;
  #lastError: string | undefined;
  #lastConfirmedMs: number;
  #longestPauseMs = 0;
  #reported = { atMs: this.#startMs, confirmed: 0 };

  constructor(warmupMs: number) {
    this.#lastConfirmedMs = this.#measuredFromMs = this.#startMs + warmupMs;
  }

  confirm(operations: number, sentMs: number): void {
    const nowMs = performance.now();
    this.#confirmed += operations;
    if (operations === 0 || nowMs < this.#measuredFromMs) return;
    this.#measured += operations;
    this.#latencies.record(nowMs - sentMs, operations);
    this.#longestPauseMs = Math.max(this.#longestPauseMs, nowMs - this.#lastConfirmedMs);
    this.#lastConfirmedMs = nowMs;
  }

  fail(operations: number, error: SwleError): void {
    this.#errors += operations;
    this.#lastError = error.message;
  }

  progress(): LoadProgress {
    const [last, atMs, confirmed] = [this.#reported, performance.now(), this.#confirmed];
    this.#reported = { atMs, confirmed };
    const throughput = 1000 * (confirmed - last.confirmed) / (atMs - last.atMs);
    const elapsedMs = atMs - this.#startMs;
    return { elapsedMs, operations: confirmed, errors: this.#errors, throughput };
  }

  result(): LoadResult {
    const [nowMs, latencies] = [performance.now(), this.#latencies];
    const durationMs = Math.max(0, nowMs - this.#measuredFromMs);
    const round = (value: number) => Math.round(1000 * value) / 1000;
    return {
      throughput: this.#measured === 0 ? 0 : round(1000 * this.#measured / durationMs),
      latencyMs: {
        mean: round(latencies.meanMs),
        p50: round(latencies.percentileMs(0.5)),
        p99: round(latencies.percentileMs(0.99)),
        max: round(latencies.maxMs),
      },
      errors: this.#errors,
      operations: this.#measured,
      durationMs: round(durationMs),
      longestPauseMs: round(Math.max(this.#longestPauseMs, nowMs - this.#lastConfirmedMs)),
      lastError: this.#lastError,
    };
  }
}
