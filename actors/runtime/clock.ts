/** Time and scheduling for actors. A simulator supplies its own, and so controls all order. */
export interface Clock {
  /** Milliseconds from any starting point. Never runs backwards. */
  now(): number;
  /** Milliseconds since 1970, for the agreed time alone. `Date.now` if it is left out. */
  timeOfDay?(): number;
  /** Calls `task` once after `delayMs`, and returns a way to cancel that. */
  after(delayMs: number, task: () => void): () => void;
  /** Calls `task` once the current call stack has ended, before any time passes. */
  soon(task: () => void): void;
}

/** The clock of the process. */
export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, task) {
    const timer = setTimeout(task, Math.ceil(delayMs));
    return () => clearTimeout(timer);
  },
  soon: (task) => queueMicrotask(task),
};
