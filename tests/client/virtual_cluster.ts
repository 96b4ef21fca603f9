// Scripted replicas for a client on a virtual clock. Nothing here leaves the microtask queue.

import { Client } from "../../client/mod.ts";
import { NATIVE_CRYPTO } from "../../host/native_crypto.ts";
import { FIRST, MACHINES, Script } from "./scripted_epochs.ts";

const { serve: honest, sign } = new Script();

/** `serve(call, honest)` gives the response to each call, or nothing for silence. */
export function virtualCluster(serve = (call, honest) => honest(call), options = {}) {
  const timers = new Set();
  const calls = [];
  let nowMs = 0;
  let draws = 0;
  const runtime = {
    nowMs: () => nowMs,
    wallClockMs: () => nowMs,
    after(delayMs, action) {
      const timer = { atMs: nowMs + delayMs, action };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    random: () => ++draws * 0.618 % 1,
    randomBytes: (length) => new Uint8Array(length).fill(++draws),
    keyOf: () => ({ publicKey: MACHINES[0].publicKey, sign }),
  };
  const fetch = (url, { signal, body }) =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
      const id = MACHINES.findIndex(({ api }) => url.startsWith(api));
      calls.push({ id, url: new URL(url), path: new URL(url).pathname, body, atMs: nowMs, signal });
      const response = serve(calls.at(-1), honest);
      if (response) response.then?.(resolve, reject) ?? resolve(response);
    });
  return {
    client: new Client(FIRST, { fetch, runtime, crypto: NATIVE_CRYPTO, ...options }),
    runtime,
    calls,
    /** Moves the clock from timer to timer until `promise` settles. */
    async run(promise) {
      let settled = false;
      promise.catch(() => {}).then(() => settled = true);
      while (true) {
        for (let i = 0; i < 300; i++) await undefined;
        if (settled) return promise;
        const next = [...timers].reduce((a, b) => b.atMs < a.atMs ? b : a);
        timers.delete(next);
        nowMs = next.atMs;
        next.action();
      }
    },
  };
}
