import type { Clock } from "./clock.ts";

/**
 * A timer that is cheap to set again and again, as a view timer is: a later deadline only takes
 * effect when the earlier one passes.
 */
export class Timer {
  #deadline: number | undefined;
  #wakeAt = 0;
  #cancelWake: (() => void) | undefined;
  /** Counts settings, so that a firing that is still in a mailbox can be seen to be stale. */
  #generation = 0;

  /** `post` queues a firing; `claim` must be asked whether it still stands. */
  constructor(
    private readonly clock: Clock,
    private readonly post: (claim: () => boolean) => void,
  ) {}

  get isSet(): boolean {
    return this.#deadline !== undefined;
  }

  set(delayMs: number): void {
    this.#generation++;
    this.#deadline = this.clock.now() + delayMs;
    if (this.#cancelWake && this.#wakeAt <= this.#deadline) return;
    this.#sleep(this.#deadline, delayMs);
  }

  clear(): void {
    this.#generation++;
    this.#deadline = undefined;
  }

  /** Clears it and releases the underlying timer. */
  dispose(): void {
    this.clear();
    this.#cancelWake?.();
    this.#cancelWake = undefined;
  }

  #sleep(deadline: number, delayMs: number): void {
    this.#cancelWake?.();
    this.#wakeAt = deadline;
    this.#cancelWake = this.clock.after(Math.max(0, delayMs), () => this.#wake());
  }

  #wake(): void {
    this.#cancelWake = undefined;
    if (this.#deadline === undefined) return;
    if (this.#deadline > this.#wakeAt) {
      return this.#sleep(this.#deadline, this.#deadline - this.clock.now());
    }
    const generation = this.#generation;
    this.#deadline = undefined;
    this.post(() => generation === this.#generation);
  }
}
