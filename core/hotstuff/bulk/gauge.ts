import { KIB, MIB } from "../../limits.ts";

const MIN_WINDOW_BYTES = 8 * KIB;
const MAX_WINDOW_BYTES = 4 * MIB;
/** Shapers let a short burst pass at any speed, so a window is only so many times what was tried. */
const MAX_GROWTH = 8;
/** How long bulk may delay a vote on its link: a share of the view timeout, up to a limit. */
const DELAY_SHARE = 1 / 16;
const MAX_DELAY_MS = 100;
/** On a longer round trip no view could finish. */
const MAX_ROUND_TRIP_SHARE = 1 / 4;

/**
 * Measures the link to one peer. Its window is what the link carries in a round trip and a short
 * delay, so with no more than that unacknowledged, the link is busy and its queue stays short.
 */
export class Gauge {
  #windowBytes = MIN_WINDOW_BYTES;
  #leastRoundTripMs: number | undefined;

  constructor(private readonly timeoutMs: number) {}

  get windowBytes(): number {
    return this.#windowBytes;
  }

  get roundTripMs(): number {
    return Math.min(this.#leastRoundTripMs ?? 0, MAX_ROUND_TRIP_SHARE * this.timeoutMs);
  }

  /** The least that the link has shown it can carry. */
  get bytesPerMs(): number {
    return this.#windowBytes / this.#targetMs;
  }

  /** `ackedBytes` were acknowledged `elapsedMs` after they left, at the end of `loadBytes`. */
  onAck(ackedBytes: number, loadBytes: number, elapsedMs: number): void {
    this.#leastRoundTripMs = Math.min(this.#leastRoundTripMs ?? Infinity, elapsedMs);
    const shownBytes = Math.floor(loadBytes * Math.min(MAX_GROWTH, this.#targetMs / elapsedMs));
    // One late answer may be a busy peer, so it costs only its own bytes.
    const keptBytes = this.#windowBytes - (elapsedMs > this.#targetMs ? ackedBytes : 0);
    const bytes = Math.max(MIN_WINDOW_BYTES, keptBytes, shownBytes);
    this.#windowBytes = Math.min(MAX_WINDOW_BYTES, bytes);
  }

  get #targetMs(): number {
    return this.roundTripMs + Math.min(DELAY_SHARE * this.timeoutMs, MAX_DELAY_MS);
  }
}
