/** Lets so many bytes through at a time, in the order in which they came. */
export class Turnstile {
  readonly #line = new Set<{ readonly bytes: number; readonly admit: () => void }>();
  #freeBytes: number;

  constructor(capacityBytes: number) {
    this.#freeBytes = capacityBytes;
  }

  tryEnter(bytes: number): boolean {
    if (this.#line.size > 0 || bytes > this.#freeBytes) return false;
    this.#freeBytes -= bytes;
    return true;
  }

  /** Waits in line, after `tryEnter` has failed. */
  enter(bytes: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const place = { bytes, admit: resolve };
      this.#line.add(place);
      signal.addEventListener("abort", () => {
        if (!this.#line.delete(place)) return;
        reject(signal.reason);
        this.leave(0);
      });
    });
  }

  leave(bytes: number): void {
    this.#freeBytes += bytes;
    for (const place of this.#line) {
      if (place.bytes > this.#freeBytes) return;
      this.#freeBytes -= place.bytes;
      this.#line.delete(place);
      place.admit();
    }
  }
}
