import { KIB } from "../limits.ts";

/** What one peer may waste in a tick. A point is about the cost of checking one signature. */
export const POINTS_PER_TICK = 256;
const BYTES_PER_POINT = 64 * KIB;
/** How often in a tick a few bytes from a peer may have a larger effect, of each kind. */
export const TIMES_PER_TICK = 16;

/** Bounds what a peer's useless messages cost. One that is over its share is not heard for a while. */
export class Tolerance {
  readonly #points = new Map<number, number>();
  readonly #times = new Map<string, number>();

  hears(peer: number): boolean {
    return (this.#points.get(peer) ?? 0) < POINTS_PER_TICK;
  }

  charge(peer: number, points: number, sizeBytes: number): void {
    points += Math.floor(sizeBytes / BYTES_PER_POINT);
    this.#points.set(peer, (this.#points.get(peer) ?? 0) + points);
  }

  allows(
    peer: number,
    kind: "heartbeat" | "progress" | "standing" | "refused" | "change",
  ): boolean {
    const key = `${kind} ${peer}`;
    const count = this.#times.get(key) ?? 0;
    this.#times.set(key, count + 1);
    return count < TIMES_PER_TICK;
  }

  onTick(): void {
    this.#times.clear();
    for (const [peer, points] of this.#points) {
      if (points > POINTS_PER_TICK) this.#points.set(peer, points - POINTS_PER_TICK);
      else this.#points.delete(peer);
    }
  }
}
