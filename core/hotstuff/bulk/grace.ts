import { MAX_BLOCK_BYTES } from "../../limits.ts";
import type { Effects } from "../effects.ts";
import type { Courier } from "./courier.ts";

/**
 * A faulty leader can give a large block to just enough replicas, and then stop voting. On slow
 * links the others need longer than a timeout to fetch it, which must not be held against the
 * leaders who follow. So the view timer waits for them.
 */
export class Grace {
  #sinceMs = 0;
  #bytes = 0;
  #fetchingAtMs = -Infinity;

  constructor(private readonly courier: Courier, private readonly effects: Effects) {}

  /** When every replica should hold the last large block. */
  get untilMs(): number {
    const { courier } = this;
    if (this.#bytes <= courier.allowanceBytes) return this.#fetchingAtMs;
    return Math.max(this.#fetchingAtMs, this.#sinceMs + courier.transferMs(this.#bytes));
  }

  /** Whether a large block was arriving here at some time within the last `withinMs`. */
  isFetching(withinMs: number): boolean {
    return this.effects.nowMs - this.#fetchingAtMs < withinMs;
  }

  /** The most by which one view is lengthened. */
  get limitMs(): number {
    return this.courier.transferMs(2 * MAX_BLOCK_BYTES);
  }

  /** Notes that a block of this size is still arriving here, at a fair pace. */
  onFetching(bytes: number): void {
    if (bytes > this.courier.allowanceBytes) this.#fetchingAtMs = this.effects.nowMs;
  }

  /** Notes a block that has arrived. */
  onBlock(bytes: number): void {
    const { courier, effects: { nowMs } } = this;
    if (bytes <= courier.allowanceBytes) return;
    courier.calibrate();
    if (nowMs + courier.transferMs(bytes) < this.untilMs) return;
    this.#sinceMs = nowMs;
    this.#bytes = bytes;
  }
}
