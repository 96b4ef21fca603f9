import { KIB } from "../../core/limits.ts";
import { CLOSED, describeFailure } from "./failure.ts";
import { encodeFrames } from "./frames.ts";
import {
  DIAL_BACK_MS,
  HANDSHAKE_TIMEOUT_MS,
  KEEPALIVE_MS,
  MAX_REDIAL_MS,
  MAX_SILENT_PERIODS,
  MIN_REDIAL_MS,
} from "./limits.ts";
import type { Peer } from "./roll.ts";
import { SendQueue } from "./send_queue.ts";
import type { Terms } from "./terms.ts";

/** The most that is joined into one write. A bigger message goes alone. */
const MAX_WRITE_BYTES = 256 * KIB;

/** An authenticated way to a peer. It tells its link through `flush` and `detach` how it fares. */
export interface Channel {
  /** The run of the peer that it leads to, if the channel cannot learn of a restart itself. */
  readonly run?: string;
  /** Whether it is so much cheaper than the other kind that it is used even when older. */
  readonly preferred?: boolean;
  /** Whether `write` may be called now. */
  readonly writable: boolean;
  /** Set by the channel at any sign of life from the peer, and cleared by the link. */
  heard: boolean;
  write(frames: Uint8Array): void;
  close(): void;
}

/** How a transport seeks out its peers. */
export interface Dialling {
  /** Attaches a channel to `link` or rejects. It must give up at once when `signal` aborts. */
  dial(link: PeerLink, signal: AbortSignal): Promise<void>;
  /** For transports on which an accepted channel does not serve both ends. */
  readonly always: boolean;
}

interface Attached {
  readonly channel: Channel;
  readonly origin: "dialled" | "accepted";
  silentPeriods: number;
  wrote: boolean;
}

/** Keeps one peer connected: its queue, its channels, dialling again, and what is said of it. */
export class PeerLink {
  /** An update may retire it. Any other change to it takes a new link. */
  peer: Peer;
  /** What the peer showed in the last handshake that succeeded. */
  terms: Terms | undefined;
  /** Ends whatever else lasts only as long as the link. */
  onClose: (() => void) | undefined;
  readonly #dialling: Dialling;
  readonly #report: (reason?: string) => void;
  readonly #queue = new SendQueue();
  /**
   * At most one of each origin. Messages take the first, which is the preferred or else the newer,
   * since an older one may lead to a process that is gone.
   */
  #attached: Attached[] = [];
  /** What was last reported: true for up, or the reason for down. */
  #state: true | string | undefined;
  #attempt: AbortController | undefined;
  #redialMs = MIN_REDIAL_MS;
  #redial: ReturnType<typeof setTimeout> | undefined;
  readonly #watch = setInterval(() => this.#checkChannels(), KEEPALIVE_MS);
  #calledAtMs = -Infinity;
  #closed = false;

  /** `report` is given the reason when the link is down, and none when it is up. */
  constructor(peer: Peer, dialling: Dialling, report: (reason?: string) => void) {
    this.peer = peer;
    this.#dialling = dialling;
    this.#report = report;
    this.#dialIn(0);
  }

  get isUp(): boolean {
    return this.#attached.length > 0;
  }

  get isClosed(): boolean {
    return this.#closed;
  }

  send(message: Uint8Array): void {
    this.#queue.push(message, this.isUp);
    this.flush();
  }

  /** Writes what waits, as far as the channel takes it. */
  flush(): void {
    const first = this.#attached[0];
    if (first === undefined) return;
    while (!this.#queue.isEmpty && first.channel.writable) {
      first.wrote = true;
      first.channel.write(encodeFrames(this.#queue.take(MAX_WRITE_BYTES)));
    }
  }

  attach(channel: Channel, origin: Attached["origin"]): void {
    if (this.#closed) return channel.close();
    const stale = this.#attached.find((other) => other.origin === origin);
    const kept = this.#attached.filter((other) => other !== stale);
    const attached = { channel, origin, silentPeriods: 0, wrote: false };
    this.#attached = kept[0]?.channel.preferred ? [...kept, attached] : [attached, ...kept];
    stale?.channel.close();
    this.flush();
    this.#become(true);
  }

  detach(channel: Channel, reason: string): void {
    const kept = this.#attached.filter((other) => other.channel !== channel);
    if (kept.length === this.#attached.length) return;
    this.#attached = kept;
    channel.close();
    if (kept.length > 0) this.flush();
    else this.#queue.clear();
    this.fail(reason);
  }

  /** Notes why a channel ended or could not be made. It is reported only if there is no other. */
  fail(reason: string): void {
    if (this.#closed) return;
    if (this.#needsDial() && this.#redial === undefined && this.#attempt === undefined) {
      // The jitter keeps two replicas from dialling each other in step.
      this.#dialIn(this.#redialMs * (1 - Math.random() / 4));
      this.#redialMs = Math.min(2 * this.#redialMs, MAX_REDIAL_MS);
    }
    if (!this.isUp) this.#become(reason);
  }

  /** Notes that this `run` of the peer called in: a channel to another is stale, and a pause moot. */
  greet(run: string | undefined): void {
    for (const { channel } of this.#attached) {
      if (channel.run !== run) this.detach(channel, "it has restarted");
    }
    this.#calledAtMs = performance.now();
    if (this.#attempt === undefined && this.#needsDial()) this.#dialIn(0);
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#watch);
    clearTimeout(this.#redial);
    this.#redial = undefined;
    this.#attempt?.abort();
    for (const { channel } of this.#attached.splice(0)) channel.close();
    this.#queue.clear();
    this.onClose?.();
  }

  #needsDial(): boolean {
    const isSought = !this.peer.isRetired || performance.now() < this.#calledAtMs + DIAL_BACK_MS;
    return isSought && !this.#closed &&
      !this.#attached.some(({ origin }) => origin === "dialled" || !this.#dialling.always);
  }

  #become(state: true | string): void {
    if (state === this.#state) return;
    this.#state = state;
    this.#report(state === true ? undefined : state);
  }

  #dialIn(delayMs: number): void {
    clearTimeout(this.#redial);
    this.#redial = setTimeout(() => {
      this.#redial = undefined;
      if (this.#needsDial()) this.#dialNow();
    }, delayMs);
  }

  async #dialNow(): Promise<void> {
    const attempt = this.#attempt = new AbortController();
    const deadline = setTimeout(() => attempt.abort(), HANDSHAKE_TIMEOUT_MS);
    // Stands if the dial succeeds, but its channel is lost before it returns.
    let reason = CLOSED;
    try {
      await this.#dialling.dial(this, attempt.signal);
    } catch (error) {
      reason = attempt.signal.aborted ? "it does not answer" : describeFailure(error);
    }
    clearTimeout(deadline);
    this.#attempt = undefined;
    if (this.#needsDial()) this.fail(reason);
  }

  // Counts periods and not time, so that a pause of this process is not blamed on the peer.
  #checkChannels(): void {
    for (const attached of this.#attached) {
      const { channel, origin, wrote } = attached;
      attached.silentPeriods = channel.heard ? 0 : attached.silentPeriods + 1;
      attached.wrote = channel.heard = false;
      // Reset here and not on connecting, so that a link that keeps breaking still backs off.
      if (origin === "dialled" || !this.#dialling.always) this.#redialMs = MIN_REDIAL_MS;
      if (attached.silentPeriods >= MAX_SILENT_PERIODS) this.detach(channel, "it has gone silent");
      else if (!wrote && channel.writable) channel.write(encodeFrames([]));
    }
  }
}
