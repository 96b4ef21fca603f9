import { MAX_MESSAGE_BYTES } from "../../limits.ts";
import type { Context } from "../context.ts";

/** The share of the view timeout after which waits are looked at again. */
export const REVIEW_SHARE = 1 / 16;
/** A peer must send at this share of the pace of our links. */
const LEAST_PACE_SHARE = 1 / 4;

/**
 * The wait for a peer's answer. It lasts while the peer's bytes keep coming at a fair pace, so a
 * slow link causes no second copy, and a peer can stretch it only by using a link in earnest.
 */
export class Wait {
  readonly #sinceMs: number;
  readonly #heardBytes: number;
  #usefulBytes = 0;

  /** `patienceShare` is the share of the view timeout that may pass with nothing heard. */
  constructor(
    private readonly context: Context,
    readonly peer: number,
    private readonly patienceShare: number,
  ) {
    this.#sinceMs = context.effects.nowMs;
    this.#heardBytes = context.courier.inbox(peer).heardBytes;
  }

  get elapsedMs(): number {
    return this.context.effects.nowMs - this.#sinceMs;
  }

  get usefulBytes(): number {
    return this.#usefulBytes;
  }

  /** Notes that a part of what was asked for has come, and proved right. */
  credit(bytes: number): void {
    this.#usefulBytes += bytes;
  }

  isOverdue(): boolean {
    const { courier, committee } = this.context;
    const heardBytes = courier.inbox(this.peer).heardBytes - this.#heardBytes;
    const bytes = Math.min(heardBytes, this.#usefulBytes + MAX_MESSAGE_BYTES);
    const silenceMs = courier.roundTripMs(this.peer) +
      this.patienceShare * committee.settings.timeoutMs;
    if (this.elapsedMs < silenceMs) return false;
    const isOverdue = this.elapsedMs >= silenceMs + bytes / (LEAST_PACE_SHARE * courier.bytesPerMs);
    // On links that have not been tried, a trickle would pass for a fair pace.
    if (!isOverdue) courier.calibrate();
    return isOverdue;
  }
}
