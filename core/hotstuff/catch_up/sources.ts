import { ASSUMED_BYTES, FETCH_SHARE } from "../bulk/gauge.ts";
import type { Context } from "../context.ts";

/** The share of the view timeout by which a peer may have wasted more than the best, and be asked too. */
const LEEWAY_SHARE = 1 / 8;

/**
 * Chooses whom to ask for blocks and chunks. Each peer is charged the time by which its answers fell short of
 * the best pace seen, and the one that has wasted least goes next. So catching up runs at the pace
 * of the best peer, and a slow one, honest or not, costs about one question.
 */
export class Sources {
  readonly #spent = new Map<number, { ms: number; bytes: number }>();
  /** Never below what any link carries, or a trickle would set the standard. */
  #bestBytesPerMs: number;

  /** Among equals, `likelyPeer` goes first. */
  constructor(private readonly context: Context, private readonly likelyPeer: number) {
    this.#bestBytesPerMs = ASSUMED_BYTES / (FETCH_SHARE * context.committee.settings.timeoutMs);
  }

  /** All peers, best first. */
  ranked(): number[] {
    const { presence, committee: { size } } = this.context;
    const isAbsent = (id: number) => Number(presence.isAbsent(id));
    const place = (id: number) => (id - this.likelyPeer + size) % size;
    return presence.peers.map(({ id }) => id).sort((a, b) =>
      isAbsent(a) - isAbsent(b) || this.#wastedMs(a) - this.#wastedMs(b) || place(a) - place(b)
    );
  }

  /** Those of `peers` that are worth asking side by side, best first. */
  bestOf(peers: readonly number[]): number[] {
    const ranked = this.ranked().filter((id) => peers.includes(id));
    const leewayMs = LEEWAY_SHARE * this.context.committee.settings.timeoutMs;
    return ranked.filter((id) => this.#wastedMs(id) <= this.#wastedMs(ranked[0]!) + leewayMs);
  }

  usefulBytes(peer: number): number {
    return this.#spent.get(peer)?.bytes ?? 0;
  }

  /** A question to `peer` took `ms`, and brought `bytes` that were of use. */
  note(peer: number, ms: number, bytes: number): void {
    const spent = this.#spent.get(peer) ?? { ms: 0, bytes: 0 };
    ms = Math.max(ms, Number.EPSILON);
    this.#spent.set(peer, { ms: spent.ms + ms, bytes: spent.bytes + bytes });
    this.#bestBytesPerMs = Math.max(this.#bestBytesPerMs, bytes / ms);
  }

  #wastedMs(peer: number): number {
    const spent = this.#spent.get(peer);
    // One that has not been asked may be the best.
    if (!spent) return -1;
    return spent.ms - spent.bytes / this.#bestBytesPerMs;
  }
}
