/** A seeded generator (sfc32). It uses integer arithmetic only, so every machine draws alike. */
export class Random {
  #a = 0x9e3779b9;
  #b: number;
  #c: number;
  #count = 1;

  /** `seed` is a safe integer. */
  constructor(seed: number) {
    this.#b = seed | 0;
    this.#c = Math.floor(seed / 2 ** 32) | 0;
    for (let i = 0; i < 16; i++) this.uint32();
  }

  uint32(): number {
    const result = this.#a + this.#b + this.#count++ | 0;
    this.#a = this.#b ^ this.#b >>> 9;
    this.#b = this.#c + (this.#c << 3) | 0;
    this.#c = (this.#c << 21 | this.#c >>> 11) + result | 0;
    return result >>> 0;
  }

  /** From `min` up to, but not including, `max`. */
  between(min: number, max: number): number {
    return min + (max - min) * this.uint32() / 2 ** 32;
  }

  /** A whole number from `min` to `max`, both included. */
  integer(min: number, max: number): number {
    return Math.floor(this.between(min, max + 1));
  }

  chance(probability: number): boolean {
    return probability > 0 && this.between(0, 1) < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.integer(0, items.length - 1)]!;
  }

  /** `count` of the items, in random order. */
  sample<T>(items: readonly T[], count: number = items.length): T[] {
    const rest = [...items];
    return Array.from(
      { length: Math.min(count, items.length) },
      () => rest.splice(this.integer(0, rest.length - 1), 1)[0]!,
    );
  }

  /** An independent generator, so that one part's draws do not shift another's. */
  fork(): Random {
    return new Random(this.uint32() * 2 ** 20 + this.uint32() % 2 ** 20);
  }
}
