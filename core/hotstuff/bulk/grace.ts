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

  constructor(private readonly courier: Courier, private readonly effects: Effects) {}

  /** When every replica should hold the last large block. */
  get untilMs(): number {
    const { courier } = this;
    if (this.#bytes <= courier.allowanceBytes) return -Infinity;
    return this.#sinceMs + courier.transferMs(this.#bytes);
  }

  /** The most by which one view is lengthened. */
  get limitMs(): number {
    return this.courier.transferMs(2 * MAX_BLOCK_BYTES);
  }

  /** Notes a block that has arrived, or begun to. */
  onBlock(bytes: number): void {
    const { courier, effects: { nowMs } } = this;
    bytes = Math.min(bytes, MAX_BLOCK_BYTES);
    if (bytes <= courier.allowanceBytes) return;
    courier.calibrate();
    if (nowMs + courier.transferMs(bytes) < this.untilMs) return;
    this.#sinceMs = nowMs;
    this.#bytes = bytes;
  }
}
