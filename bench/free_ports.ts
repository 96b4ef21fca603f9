import { randomInt } from "node:crypto";
import { SwleError } from "../core/errors.ts";
import { LOOPBACK } from "../net/address.ts";

// Below the ports that the system gives to outgoing connections, one of which could otherwise take
// a replica's port while that replica is down, and above those that `fetch` blocks.
const LOWEST_PORT = 10_081;
const HIGHEST_PORT = 32_767;
const MAX_ATTEMPTS = 100;

/** The first of `count` loopback ports in a row that are free at this moment. */
export function freePortRange(count: number): number {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const base = randomInt(LOWEST_PORT, HIGHEST_PORT - count);
    try {
      for (let i = 0; i < count; i++) Deno.listen({ hostname: LOOPBACK, port: base + i }).close();
      return base;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
  throw new SwleError("unavailable", `found no ${count} free ports in a row on ${LOOPBACK}`);
}
