import { type ClientKey, clientKeyOf } from "./crypto.ts";

/**
 * All that the client takes from its surroundings, besides `fetch` and `crypto`. With the three
 * replaced it is deterministic, and gets on by microtasks alone.
 */
export interface Runtime {
  /** Never runs backwards, but may stand still while the machine sleeps. */
  nowMs(): number;
  /** Runs on while the machine sleeps, but may be set to any time. */
  wallClockMs(): number;
  /** Starts a timer, and returns what cancels it. */
  after(delayMs: number, action: () => void): () => void;
  /** From 0 up to 1. */
  random(): number;
  /** Must not be predictable. */
  randomBytes(length: number): Uint8Array;
  /** The signing key of an Ed25519 seed. */
  keyOf(seed: Uint8Array): ClientKey | Promise<ClientKey>;
}

export const WEB_RUNTIME: Runtime = {
  nowMs: () => performance.now(),
  wallClockMs: () => Date.now(),
  after(delayMs, action) {
    const timer = setTimeout(action, delayMs);
    return () => clearTimeout(timer);
  },
  random: () => Math.random(),
  randomBytes: (length) => crypto.getRandomValues(new Uint8Array(length)),
  keyOf: clientKeyOf,
};
