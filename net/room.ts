// No port may take the descriptors that the database, the peers and the other port need. Deno
// neither tells its limit nor reports a failed accept, so the spare ones are counted by trial.

import type { Server } from "node:net";
import { messageOf } from "../core/errors.ts";

const NULL_DEVICE = "/dev/null";
const RESERVED_DESCRIPTORS = 64;
/** So many connections are let in on one count, and whatever the count. */
const STEP_CONNECTIONS = 16;
const RECOUNT_MS = 1000;
const WAKE_MS = 250;

/** How many connections one port can hold, and still leave descriptors to spare. */
export class Room {
  #allowance = STEP_CONNECTIONS;
  #shortAtMs = -Infinity;

  constructor(private readonly descriptorsEach = 1) {}

  /** Whether the port may hold `connections`, the last of which has just come in. */
  fits(connections: number): boolean {
    // Room that went unused may have been taken by something else.
    this.#allowance = Math.min(this.#allowance, connections + STEP_CONNECTIONS);
    if (connections <= this.#allowance) return true;
    if (performance.now() < this.#shortAtMs + RECOUNT_MS) return false;
    const fits = canOpen(RESERVED_DESCRIPTORS + STEP_CONNECTIONS * this.descriptorsEach);
    if (fits) this.#allowance = connections + STEP_CONNECTIONS;
    else this.#shortAtMs = performance.now();
    return fits;
  }
}

/**
 * After one accept that finds no descriptor, Deno never looks at a `node:net` server again. Telling
 * its handle to listen once more wakes it, and changes nothing else. Returns what ends this.
 */
export function keepAccepting(server: Server, backlog: number): () => void {
  const inside = server as { _handle?: { listen?(backlog: number): void } | null };
  const timer = setInterval(() => inside._handle?.listen?.(backlog), WAKE_MS);
  return () => clearInterval(timer);
}

export function isOutOfDescriptors(error: unknown): boolean {
  return /E[MN]FILE|too many open files/i.test(messageOf(error));
}

/** True where there is no telling: on Windows, or without permission to read the device. */
function canOpen(count: number): boolean {
  const { state } = Deno.permissions.querySync({ name: "read", path: NULL_DEVICE });
  if (state !== "granted") return true;
  using files = new DisposableStack();
  try {
    for (let i = 0; i < count; i++) files.use(Deno.openSync(NULL_DEVICE));
    return true;
  } catch (error) {
    return !isOutOfDescriptors(error);
  }
}
