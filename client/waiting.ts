import { SwleError } from "../core/errors.ts";
import type { Runtime } from "./runtime.ts";

const FIRST_BACKOFF_MS = 25;
const MAX_BACKOFF_MS = 1000;

/** Doubles with `attempt`, from 0. The jitter keeps clients from coming back together. */
export function backoffMs(runtime: Runtime, attempt: number): number {
  return Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** attempt) * (0.5 + runtime.random() / 2);
}

/** Waits before another attempt, as `sleep` does. */
export function backOff(runtime: Runtime, attempt: number, signal: AbortSignal): Promise<void> {
  return sleep(runtime, backoffMs(runtime, attempt), signal);
}

/** Ends early, without an error, when `signal` aborts. */
export function sleep(runtime: Runtime, delayMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const end = (): void => {
      cancel();
      signal.removeEventListener("abort", end);
      resolve();
    };
    const cancel = runtime.after(delayMs, end);
    signal.addEventListener("abort", end);
  });
}

/** Runs `work` with a signal that aborts with any of `parents`, on timeout, and when it ends. */
export async function scoped<T>(
  runtime: Runtime,
  parents: readonly (AbortSignal | undefined)[],
  timeoutMs: number | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const scope = new AbortController();
  const follow = (): void => scope.abort(parents.find((parent) => parent?.aborted)?.reason);
  const expire = (): void =>
    scope.abort(new SwleError("unavailable", `no answer in ${timeoutMs} ms`));
  for (const parent of parents) parent?.throwIfAborted();
  for (const parent of parents) parent?.addEventListener("abort", follow);
  const cancel = timeoutMs === undefined ? undefined : runtime.after(timeoutMs, expire);
  try {
    return await work(scope.signal);
  } finally {
    cancel?.();
    for (const parent of parents) parent?.removeEventListener("abort", follow);
    scope.abort();
  }
}

/** What `work` resolves to, or `undefined` as soon as `signal` aborts. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const end = (): void => resolve(undefined);
    if (signal.aborted) end();
    signal.addEventListener("abort", end);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", end));
  });
}
