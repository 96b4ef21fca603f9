import { randomInt } from "node:crypto";
import { SwleError } from "../core/errors.ts";
import { LOOPBACK } from "../net/address.ts";

// Below the ports that the system gives to outgoing connections, one of which could otherwise take
// a replica's port while that replica is down, and above those that `fetch` blocks.
const LOWEST_PORT = 10_081;
const HIGHEST_PORT = 32_767;
const MAX_ATTEMPTS = 100;

/** Never given twice, since a replica that is down will want its ports back. */
const given = new Set<number>();

/** The first of `count` loopback ports in a row that are free at this moment. */
export function freePortRange(count: number): number {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const base = randomInt(LOWEST_PORT, HIGHEST_PORT - count);
    const ports = Array.from({ length: count }, (_, i) => base + i);
    if (ports.some((port) => given.has(port))) continue;
    try {
      for (const port of ports) Deno.listen({ hostname: LOOPBACK, port }).close();
      for (const port of ports) given.add(port);
      return base;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
  throw new SwleError("unavailable", `found no ${count} free ports in a row on ${LOOPBACK}`);
}
