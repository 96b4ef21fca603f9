import { KIB } from "../limits.ts";

/** What one peer may waste in a tick. A point is about the cost of checking one signature. */
export const POINTS_PER_TICK = 256;
const BYTES_PER_POINT = 64 * KIB;
/** How often in a tick a few bytes from a peer may draw a larger reply, of each kind. */
export const REPLIES_PER_TICK = 16;

/** Bounds what a peer's useless messages cost. One that is over its share is not heard for a while. */
export class Tolerance {
  readonly #points = new Map<number, number>();
  readonly #replies = new Map<string, number>();

  hears(peer: number): boolean {
    return (this.#points.get(peer) ?? 0) < POINTS_PER_TICK;
  }

  charge(peer: number, points: number, sizeBytes: number): void {
    points += Math.floor(sizeBytes / BYTES_PER_POINT);
    this.#points.set(peer, (this.#points.get(peer) ?? 0) + points);
  }

  mayReply(peer: number, kind: "progress" | "standing" | "refused"): boolean {
    const key = `${kind} ${peer}`;
    const count = this.#replies.get(key) ?? 0;
    this.#replies.set(key, count + 1);
    return count < REPLIES_PER_TICK;
  }

  onTick(): void {
    this.#replies.clear();
    for (const [peer, points] of this.#points) {
      if (points > POINTS_PER_TICK) this.#points.set(peer, points - POINTS_PER_TICK);
      else this.#points.delete(peer);
    }
  }
}
