import { createHash } from "node:crypto";

const BUFFERED_NUMBERS = 4096;

/** A running hash of everything that happens, to show that a run repeats. */
export class Trace {
  readonly #hash = createHash("sha256");
  readonly #numbers = new Float64Array(BUFFERED_NUMBERS);
  #length = 0;

  delivered(atMs: number, from: number, to: number, sizeBytes: number): void {
    if (this.#length === BUFFERED_NUMBERS) this.#flush();
    this.#numbers[this.#length++] = atMs;
    this.#numbers[this.#length++] = (sizeBytes * 1024 + from) * 1024 + to;
  }

  committed(hash: string): void {
    this.#flush();
    this.#hash.update(hash);
  }

  digest(): string {
    this.#flush();
    return this.#hash.copy().digest("hex");
  }

  #flush(): void {
    this.#hash.update(new Uint8Array(this.#numbers.buffer, 0, 8 * this.#length));
    this.#length = 0;
  }
}
