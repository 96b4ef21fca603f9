import { utf8 } from "../../core/wire/bytes.ts";

/** Beyond what the pipe itself holds. */
export const MAX_WAITING_LINES = 1000;

/** Hands lines to a stream without ever waiting for it. What it cannot take is dropped and counted. */
export class LineQueue {
  readonly #waiting: string[] = [];
  #writing: Promise<void> | undefined;
  #dropped = 0;
  #reported = 0;

  /** `onResume` hears the count so far, once the stream has caught up after a loss. */
  constructor(
    private readonly stream: { write(bytes: Uint8Array): Promise<number> },
    private readonly onResume: (dropped: number) => void,
  ) {}

  get dropped(): number {
    return this.#dropped;
  }

  add(line: string): void {
    if (this.#waiting.push(line) > MAX_WAITING_LINES) {
      // The latest lines say how things stand now.
      this.#waiting.shift();
      this.#dropped++;
    }
    this.#writing ??= this.#writeAll();
  }

  /** Resolves when nothing waits, which with a stalled reader is never. */
  async drained(): Promise<void> {
    await this.#writing;
  }

  async #writeAll(): Promise<void> {
    while (this.#waiting.length > 0) {
      if (!await this.#write(this.#waiting.shift()!)) this.#dropped++;
      else if (this.#waiting.length === 0 && this.#dropped > this.#reported) {
        this.onResume(this.#reported = this.#dropped);
      }
    }
    this.#writing = undefined;
  }

  async #write(line: string): Promise<boolean> {
    try {
      for (let rest = utf8(line + "\n"); rest.length > 0;) {
        rest = rest.subarray(await this.stream.write(rest));
      }
      return true;
    } catch {
      return false;
    }
  }
}
