import type { Clock } from "../actors/runtime/clock.ts";
import type { Scheduler } from "./scheduler.ts";

/** The time of day at which a simulation begins. */
export const FIRST_DAY_MS: number = Date.UTC(2030, 0, 1);

/** One run of a replica, from its start to its crash: its clock, and the gate for all its tasks. */
export class Process implements Clock {
  #isAlive = true;
  /** What fell due while it is paused. */
  #backlog: (() => void)[] | undefined;
  #busyUntilMs = 0;

  /** Its clock runs at `rate` times the true speed. Each of its tasks is run by `step`. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly rate: number,
    private readonly step: (task: () => void) => void,
    readonly timeOfDay: () => number,
  ) {}

  get isAlive(): boolean {
    return this.#isAlive;
  }

  /** How many tasks wait for it to resume. */
  get backlog(): number {
    return this.#backlog?.length ?? 0;
  }

  get isPaused(): boolean {
    return this.#backlog !== undefined;
  }

  now(): number {
    return this.scheduler.nowMs * this.rate;
  }

  after(delayMs: number, task: () => void): () => void {
    let isCancelled = false;
    const fire = () => isCancelled ? undefined : task();
    this.scheduler.after(delayMs / this.rate, () => this.run(fire));
    return () => void (isCancelled = true);
  }

  soon(task: () => void): void {
    this.scheduler.soon(() => this.#runNow(task));
  }

  /** Runs `task` now, once it is no longer busy or paused, or never. */
  run(task: () => void): void {
    if (this.scheduler.nowMs >= this.#busyUntilMs) this.#runNow(task);
    else this.scheduler.at(this.#busyUntilMs, () => this.run(task));
  }

  /** Keeps its one thread from all else for so long. */
  spend(durationMs: number): void {
    this.#busyUntilMs = Math.max(this.#busyUntilMs, this.scheduler.nowMs) + durationMs;
  }

  pause(): void {
    if (this.#isAlive) this.#backlog ??= [];
  }

  resume(): void {
    const backlog = this.#backlog ?? [];
    this.#backlog = undefined;
    for (const task of backlog) this.scheduler.after(0, () => this.run(task));
  }

  kill(): void {
    this.#isAlive = false;
    this.#backlog = undefined;
  }

  #runNow(task: () => void): void {
    if (this.#backlog) this.#backlog.push(task);
    else if (this.#isAlive) this.step(task);
  }
}
