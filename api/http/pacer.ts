import { MIB } from "../../core/limits.ts";

const MAX_READS_A_TURN = 32;
const BYTES_A_TURN = 2 * MIB;

/**
 * Spreads reads over turns of the event loop. They cost little to ask for and may cost much to
 * answer, and consensus and writes need their turns too.
 */
export class Pacer {
  readonly #light: (() => void)[] = [];
  /** Callers whose last answer was large. They wait behind the others, but for one a turn. */
  readonly #heavy: (() => void)[] = [];
  /** How many the next turn may start: few after a large answer, then twice as many each turn. */
  #window = MAX_READS_A_TURN;
  #left = MAX_READS_A_TURN;

  /** Returns what to wait for, if the read may not start at once. */
  admit(lastAnswerBytes: number): Promise<void> | undefined {
    const line = lastAnswerBytes > BYTES_A_TURN / MAX_READS_A_TURN ? this.#heavy : this.#light;
    if (this.#left === 0) return new Promise((resolve) => line.push(resolve));
    this.#spend(1);
    return undefined;
  }

  noteAnswer(bytes: number): void {
    const fitting = Math.ceil(BYTES_A_TURN / bytes);
    this.#window = Math.min(this.#window, fitting);
    if (this.#left >= fitting) this.#spend(this.#left - fitting + 1);
  }

  #spend(reads: number): void {
    this.#left = Math.max(0, this.#left - reads);
    if (this.#left > 0) return;
    // Between immediates Deno looks at its sockets only now and then, which is too rare here.
    if (this.#window < MAX_READS_A_TURN) setTimeout(() => this.#onTurn(), 1);
    else setImmediate(() => this.#onTurn());
  }

  #onTurn(): void {
    this.#left = this.#window;
    this.#window = Math.min(MAX_READS_A_TURN, 2 * this.#window);
    const admitted = this.#light.splice(0, this.#left);
    admitted.push(...this.#heavy.splice(0, Math.max(1, this.#left - admitted.length)));
    for (const start of admitted) start();
    this.#spend(admitted.length);
  }
}
