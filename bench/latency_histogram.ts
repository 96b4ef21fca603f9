const LOWEST_MS = 0.001;
/** Each bucket is half a percent wider than the last, which bounds the error of a percentile. */
const LOG_GROWTH = Math.log(1.005);
/** Reaches past an hour. */
const BUCKETS = 4500;

/** Latencies in a fixed 36 KB, however many there are. The mean and the maximum are exact. */
export class LatencyHistogram {
  readonly #counts = new Float64Array(BUCKETS);
  #count = 0;
  #sumMs = 0;
  #maxMs = 0;

  record(latencyMs: number, times = 1): void {
    const bucket = Math.ceil(Math.log(Math.max(1, latencyMs / LOWEST_MS)) / LOG_GROWTH);
    this.#counts[Math.min(bucket, BUCKETS - 1)]! += times;
    this.#count += times;
    this.#sumMs += latencyMs * times;
    this.#maxMs = Math.max(this.#maxMs, latencyMs);
  }

  /** 0 while it is empty, like the others. */
  get meanMs(): number {
    return this.#count === 0 ? 0 : this.#sumMs / this.#count;
  }

  get maxMs(): number {
    return this.#maxMs;
  }

  /** The latency that `share` of the samples do not exceed: 0.5 gives the median. */
  percentileMs(share: number): number {
    let left = Math.max(1, Math.ceil(share * this.#count));
    const bucket = this.#counts.findIndex((count) => (left -= count) <= 0);
    return Math.min(this.#maxMs, LOWEST_MS * Math.exp(bucket * LOG_GROWTH));
  }
}
