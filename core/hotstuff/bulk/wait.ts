import { MAX_MESSAGE_BYTES } from "../../limits.ts";
import type { Context } from "../context.ts";
import type { Lane } from "./lanes.ts";

/** The share of the view timeout after which waits are looked at again. */
export const REVIEW_SHARE = 1 / 16;
/** A peer must send at this share of the pace of our links. */
const LEAST_PACE_SHARE = 1 / 4;

/**
 * The wait for a peer's answer. It lasts while parts keep coming in its lane at a fair pace, so a
 * slow link causes no second copy, and a peer can stretch it only by using a link in earnest.
 */
export class Wait {
  readonly sinceMs: number;
  readonly #takenBefore: number;
  #usefulBytes = 0;

  /** `patienceShare` is the share of the view timeout that may pass with nothing heard. */
  constructor(
    private readonly context: Context,
    readonly peer: number,
    private readonly lane: Lane,
    private readonly patienceShare: number,
  ) {
    this.sinceMs = context.effects.nowMs;
    this.#takenBefore = context.courier.inbox(peer).takenBytes(lane);
  }

  get elapsedMs(): number {
    return this.context.effects.nowMs - this.sinceMs;
  }

  get usefulBytes(): number {
    return this.#usefulBytes;
  }

  /** The size of the parts that have come in its lane since it began. */
  get takenBytes(): number {
    return this.context.courier.inbox(this.peer).takenBytes(this.lane) - this.#takenBefore;
  }

  /** Notes that a part of what was asked for has come, and proved right. */
  credit(bytes: number): void {
    this.#usefulBytes += bytes;
  }

  /** No more than `limitBytes` count before they have proved right. */
  isOverdue(limitBytes: number = MAX_MESSAGE_BYTES): boolean {
    const { courier, committee } = this.context;
    // What was useful may have come whole, and not in parts.
    const usefulBytes = this.#usefulBytes;
    const bytes = Math.min(Math.max(this.takenBytes, usefulBytes), usefulBytes + limitBytes);
    const silenceMs = courier.roundTripMs(this.peer) +
      this.patienceShare * committee.settings.timeoutMs;
    if (this.elapsedMs < silenceMs) return false;
    const isOverdue = this.elapsedMs >= silenceMs + bytes / (LEAST_PACE_SHARE * courier.bytesPerMs);
    // On links that have not been tried, a trickle would pass for a fair pace.
    if (!isOverdue) courier.calibrate();
    return isOverdue;
  }
}
