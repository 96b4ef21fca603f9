const SIGNALS = ["SIGINT", "SIGTERM"] as const;

export interface StopSignal extends Disposable {
  /** Aborts on the first SIGINT or SIGTERM. */
  readonly signal: AbortSignal;
  /** Resolves at the same moment. */
  readonly requested: Promise<void>;
}

/**
 * Takes over Ctrl-C and SIGTERM until it is disposed. Repeats are ignored, because `deno task` and
 * `npx` forward a signal that the terminal has sent already.
 */
export function stopSignal(): StopSignal {
  const controller = new AbortController();
  const { promise: requested, resolve } = Promise.withResolvers<void>();
  const stop = () => {
    controller.abort();
    resolve();
  };
  for (const name of SIGNALS) Deno.addSignalListener(name, stop);
  return {
    signal: controller.signal,
    requested,
    [Symbol.dispose]() {
      for (const name of SIGNALS) Deno.removeSignalListener(name, stop);
    },
  };
}
