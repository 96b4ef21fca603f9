import { concat } from "../../wire/bytes.ts";
import { compareKeys } from "./entry.ts";

/** From `start` up to, and without, `end`. */
export interface Gap {
  readonly start: Uint8Array;
  readonly end: Uint8Array;
}

/** The gap of this one key. */
export function gapOf(key: Uint8Array): Gap {
  return { start: key, end: concat([key, Uint8Array.of(0)]) };
}

/** The smallest that covers both. */
export function span(a: Gap, b: Gap): Gap {
  return {
    start: compareKeys(a.start, b.start) < 0 ? a.start : b.start,
    end: compareKeys(a.end, b.end) > 0 ? a.end : b.end,
  };
}

/**
 * Ranges in which scans have found only deleted keys. Those stay in the way until a snapshot has
 * been written, and a few bytes of a block must not buy a walk over all of them. It changes no result.
 */
export class Gaps {
  /** In order. None overlap. */
  readonly #gaps: Gap[] = [];

  /** Returns it, joined with those that it overlaps. */
  add(gap: Gap): Gap {
    const gaps = this.#gaps;
    const first = this.#firstEndingAfter(gap.start);
    let last = first;
    while (gaps[last] && compareKeys(gaps[last]!.start, gap.end) < 0) {
      gap = span(gap, gaps[last++]!);
    }
    gaps.splice(first, last - first, { start: gap.start.slice(), end: gap.end.slice() });
    return gap;
  }

  /** The key has been set. */
  remove(key: Uint8Array): void {
    const index = this.#firstEndingAfter(key);
    const gap = this.#gaps[index];
    if (!gap || compareKeys(gap.start, key) > 0) return;
    const own = gapOf(new Uint8Array(key));
    const rest = [{ start: gap.start, end: own.start }, { start: own.end, end: gap.end }]
      .filter(({ start, end }) => compareKeys(start, end) < 0);
    this.#gaps.splice(index, 1, ...rest);
  }

  #firstEndingAfter(key: Uint8Array): number {
    let low = 0;
    for (let high = this.#gaps.length; low < high;) {
      const middle = (low + high) >> 1;
      if (compareKeys(this.#gaps[middle]!.end, key) <= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
