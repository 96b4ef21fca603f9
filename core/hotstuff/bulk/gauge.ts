import { KIB, MAX_BLOCK_BYTES, MIB } from "../../limits.ts";

/** The share of the view timeout that voters may need to fetch a block from its leader. */
export const FETCH_SHARE = 1 / 4;
/** Every link is assumed to carry this much in that time. */
export const ASSUMED_BYTES = 64 * KIB;

const MIN_WINDOW_BYTES = 8 * KIB;
const MAX_WINDOW_BYTES = 4 * MIB;
/** Shapers let a short burst pass at any speed, so a window is only so many times what was tried. */
const MAX_GROWTH = 8;
/** How long bulk may delay a vote on its link: a share of the view timeout, up to a limit. */
const DELAY_SHARE = 1 / 16;
const MAX_DELAY_MS = 100;
/** On a longer round trip no view could finish. */
const MAX_ROUND_TRIP_SHARE = 1 / 4;
const JITTER_SHARE = 1 / 8;

/** After this many late answers with the window at its floor, the route may have grown longer. */
const LATE_ANSWERS_PER_DOUBT = 8;

/** What an acknowledgement tells. */
export interface Sample {
  /** From the sending of the last bytes to the answer. */
  readonly elapsedMs: number;
  readonly lastBytes: number;
  /** Those, and what is known to have been on the link before them. */
  readonly loadBytes: number;
  /** All that is acknowledged by it. */
  readonly ackedBytes: number;
}

/**
 * Measures the link to one peer. Its window is what the link carries in a round trip and a short
 * delay, so with no more than that unacknowledged, the link is busy and its queue stays short.
 */
export class Gauge {
  #shownBytes = 0;
  #leastRoundTripMs: number | undefined;
  #wasLate = false;
  #lateAtFloor = 0;

  constructor(private readonly timeoutMs: number) {}

  /** Until the link has proved slow, any request that is not large crosses it in one go. */
  get windowBytes(): number {
    return Math.max(this.#wasLate ? 0 : ASSUMED_BYTES, this.provenBytes);
  }

  /** The window that the link has shown it can carry, or else is assumed to. */
  get provenBytes(): number {
    return Math.max(this.#shownBytes, this.#floorBytes);
  }

  /** Whether the round trip must be measured afresh, on an empty link. */
  get isInDoubt(): boolean {
    return this.#lateAtFloor >= LATE_ANSWERS_PER_DOUBT;
  }

  get roundTripMs(): number {
    return Math.min(this.#leastRoundTripMs ?? 0, MAX_ROUND_TRIP_SHARE * this.timeoutMs);
  }

  get bytesPerMs(): number {
    return this.provenBytes / this.#targetMs;
  }

  /** A part crosses the link in half the short delay, so that whoever waits soon sees it begin. */
  get partBytes(): number {
    return Math.floor(this.bytesPerMs * this.#delayMs / 2);
  }

  /** What to try the link with next, to learn whether it carries any block in time; 0 if it does. */
  get trialBytes(): number {
    const neededBytes = MAX_BLOCK_BYTES * this.#targetMs / (FETCH_SHARE * this.timeoutMs);
    const goalBytes = Math.min(MAX_WINDOW_BYTES, neededBytes);
    if (this.#shownBytes >= goalBytes) return 0;
    return Math.ceil(Math.min(this.provenBytes, 1.1 * goalBytes / MAX_GROWTH));
  }

  /** Takes the round trip of an empty link. */
  onRoundTrip(elapsedMs: number): void {
    this.#setRoundTrip(elapsedMs);
    this.#lateAtFloor = 0;
  }

  onAck({ elapsedMs, lastBytes, loadBytes, ackedBytes }: Sample): void {
    const leastMs = this.#leastRoundTripMs;
    // The first question may have waited for the peer to start.
    if (leastMs === undefined && elapsedMs > this.#targetMs) {
      this.#lateAtFloor = LATE_ANSWERS_PER_DOUBT;
    }
    if (elapsedMs < (leastMs ?? Infinity)) this.#setRoundTrip(elapsedMs);
    // Against a round trip that has just proved much too long, any load would seem to take no time.
    const isComparable = elapsedMs >= (1 - JITTER_SHARE) * (leastMs ?? Infinity);
    const queuedMs = Math.max(Number.EPSILON, elapsedMs - (isComparable ? leastMs! : 0));
    const bytesPerMs = Math.max(lastBytes / queuedMs, loadBytes / (elapsedMs || Number.EPSILON));
    const sampledBytes = Math.min(MAX_GROWTH * loadBytes, bytesPerMs * this.#targetMs);
    if (elapsedMs > this.#targetMs) {
      if (this.#shownBytes <= this.#floorBytes) this.#lateAtFloor++;
      this.#wasLate = true;
      // One late answer may be a busy peer, so it costs only its own bytes.
      this.#shownBytes -= ackedBytes;
    }
    this.#shownBytes = Math.min(MAX_WINDOW_BYTES, Math.max(this.#shownBytes, sampledBytes));
  }

  /** A shorter round trip shows no faster link, so the window shrinks with it. */
  #setRoundTrip(elapsedMs: number): void {
    const beforeMs = this.#targetMs;
    this.#leastRoundTripMs = elapsedMs;
    this.#shownBytes *= Math.min(1, this.#targetMs / beforeMs);
  }

  get #targetMs(): number {
    return this.roundTripMs + this.#delayMs;
  }

  get #delayMs(): number {
    return Math.min(DELAY_SHARE * this.timeoutMs, MAX_DELAY_MS);
  }

  get #floorBytes(): number {
    const assumedBytes = ASSUMED_BYTES * this.#targetMs / (FETCH_SHARE * this.timeoutMs);
    return Math.max(MIN_WINDOW_BYTES, assumedBytes);
  }
}
