import { SwleError } from "../core/errors.ts";

const FIRST_BACKOFF_MS = 25;
const MAX_BACKOFF_MS = 1000;

/** Doubles with `attempt`, from 0. The jitter keeps clients from coming back together. */
export function backoffMs(attempt: number): number {
  return Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** attempt) * (0.5 + Math.random() / 2);
}

/** Ends early, without an error, when `signal` aborts. */
export function pause(durationMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, durationMs);
    signal.addEventListener("abort", end);
  });
}

/** Runs `work` with a signal that aborts with any of `parents`, on timeout, and when it ends. */
export async function scoped<T>(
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
  const timer = timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs);
  try {
    return await work(scope.signal);
  } finally {
    clearTimeout(timer);
    for (const parent of parents) parent?.removeEventListener("abort", follow);
    scope.abort();
  }
}
