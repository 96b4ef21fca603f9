// Replicas hash and verify at once, and the client by promises. So that both run the same checks, a
// check is a generator that asks for what it needs. Web APIs only: the client imports it.

import type { Hash } from "../wire/bytes.ts";

type Need =
  | { readonly bytes: Uint8Array }
  | { readonly publicKey: string; readonly statement: Uint8Array; readonly signature: Uint8Array };

export type Check<T> = Generator<Need, T, Hash | boolean>;

/** What answers a check's questions. */
export interface Primitives<Digest, Verdict> {
  digest(bytes: Uint8Array): Digest;
  verify(publicKey: string, statement: Uint8Array, signature: Uint8Array): Verdict;
}

export function* hashOf(bytes: Uint8Array): Check<Hash> {
  return (yield { bytes }) as Hash;
}

export function* isSigned(
  publicKey: string,
  statement: Uint8Array,
  signature: Uint8Array,
): Check<boolean> {
  return (yield { publicKey, statement, signature }) === true;
}

function answer<D, V>(primitives: Primitives<D, V>, need: Need): D | V {
  if ("bytes" in need) return primitives.digest(need.bytes);
  return primitives.verify(need.publicKey, need.statement, need.signature);
}

export function runCheck<T>(check: Check<T>, primitives: Primitives<Hash, boolean>): T {
  let step = check.next();
  while (!step.done) step = check.next(answer(primitives, step.value));
  return step.value;
}

export async function awaitCheck<T>(
  check: Check<T>,
  primitives: Primitives<Hash | Promise<Hash>, boolean | Promise<boolean>>,
): Promise<T> {
  let step = check.next();
  while (!step.done) step = check.next(await answer(primitives, step.value));
  return step.value;
}
