// Deno's own limits, which its client checks too, and the gateway's.

import { SwleError } from "../../core/errors.ts";
import { KIB, MIB } from "../../core/limits.ts";

export const MAX_KEY_BYTES = 2 * KIB;
/** A key that is read may be one byte longer, and the end of its range one more. */
export const MAX_BOUND_BYTES = MAX_KEY_BYTES + 2;
export const MAX_VALUE_BYTES = 64 * KIB;
export const MAX_RANGES = 10;
/** In all the ranges of one read. */
export const MAX_ENTRIES = 1000;
export const MAX_CHECKS = 100;
export const MAX_MUTATIONS = 1000;
/** The keys and values of one write's mutations. */
export const MAX_MUTATION_BYTES = 800 * KIB;
export const MAX_WATCHED_KEYS = 10;

export const MAX_NAME_BYTES = 128;
/** The largest write, whose checks Deno counts in, with room for framing. */
export const MAX_BODY_BYTES = MIB;
export const MAX_CALLS = 4096;
/** The bodies of all calls in flight. */
export const MAX_HELD_BYTES = 64 * MIB;
export const MAX_WATCHERS = 4096;
/** `Deno.serve` takes 200 calls at a time on a connection. Were all watches, nothing else would run. */
export const MAX_WATCHERS_PER_CONNECTION = 192;
/** Each has a call open at replicas for as long as it is watched. */
export const MAX_WATCHED_DATABASES = 64;

/** Throws `too_large` unless `amount` is within `limit`. */
export function limit(amount: number, limit: number, what: string): void {
  if (amount > limit) throw new SwleError("too_large", `the limit is ${limit} ${what}`);
}
