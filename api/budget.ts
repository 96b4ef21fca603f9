// Something scarce that callers share. Behind a proxy or on loopback they all have one address, so
// quotas would not keep a greedy one from the rest. A full budget takes back from it instead.

import { setTimeout as sleep } from "node:timers/promises";
import { KIB, MIB } from "../core/limits.ts";

/** How long a claim is safe from others of its address, so that a rush still gets work done. */
export const GRACE_MS = 1000;
const ROOM_CHECK_MS = 10;

export interface Claim {
  /** Counts as the newest from now on. */
  renew(): void;
  /** Cannot be taken back from now on. */
  keep(): void;
  release(): void;
}

interface Entry {
  readonly sinceMs: number;
  readonly revoke: () => void;
}

/** The claims of one address that can be taken back, oldest first. */
interface Holder {
  amount: number;
  readonly entries: Map<Claim, Entry>;
}

export class Budget {
  readonly #holders = new Map<string, Holder>();
  #used = 0;
  #line: Promise<Claim | undefined> = Promise.resolve(undefined);

  constructor(private readonly capacity: number, private readonly graceMs = 0) {}

  /** `undefined` if there is no room to be had. `revoke` is called if the claim is taken back. */
  claim(address: string, amount: number, revoke: () => void): Claim | undefined {
    while (this.#used + amount > this.capacity) {
      if (!this.takeBack(address, amount)) return undefined;
    }
    const holder = this.#holders.get(address) ?? { amount: 0, entries: new Map() };
    let heldAmount = amount;
    const claim: Claim = {
      renew: () => {
        if (holder.entries.delete(claim)) enter();
      },
      keep: () => {
        if (!holder.entries.delete(claim)) return;
        holder.amount -= amount;
        if (holder.entries.size === 0) this.#holders.delete(address);
      },
      release: () => {
        claim.keep();
        this.#used -= heldAmount;
        heldAmount = 0;
      },
    };
    const enter = () => holder.entries.set(claim, { sinceMs: performance.now(), revoke });
    enter();
    holder.amount += amount;
    this.#holders.set(address, holder);
    this.#used += amount;
    return claim;
  }

  /** Claims once there is room, after those who began to wait earlier. `undefined` on abort. */
  claimInTurn(
    address: string,
    amount: number,
    revoke: () => void,
    signal: AbortSignal,
  ): Promise<Claim | undefined> {
    return this.#line = this.#line.then(async () => {
      for (; !signal.aborted; await sleep(ROOM_CHECK_MS)) {
        const claim = this.claim(address, Math.min(amount, this.capacity), revoke);
        if (claim) return claim;
      }
      return undefined;
    });
  }

  /** Ends the oldest claim of the address that holds most, if that is fair to a new claim. */
  takeBack(address: string, amount: number): boolean {
    const own = this.#holders.get(address);
    let most = own;
    for (const holder of this.#holders.values()) {
      if (!most || holder.amount > most.amount) most = holder;
    }
    if (!most) return false;
    const [claim, { sinceMs, revoke }] = most.entries.entries().next().value!;
    const isGreedier = most.amount > (own?.amount ?? 0) + amount;
    if (!isGreedier && performance.now() - sinceMs < this.graceMs) return false;
    claim.release();
    revoke();
    return true;
  }
}

/** Bodies, and answers, compete only with others of their size. */
export interface SizeClass {
  readonly upToBytes: number;
  /** What all bodies may hold together. */
  readonly heldBytes: number;
  /** How much of that may be on its way through consensus. */
  readonly runningBytes: number;
  /** What all answers may hold, beyond what the system has taken of them. */
  readonly unreadBytes: number;
  readonly graceMs: number;
}

/** A small one arrives at once, so whichever is oldest has stalled. */
export const SIZE_CLASSES: readonly SizeClass[] = [
  { upToBytes: 4 * KIB, heldBytes: 16 * MIB, runningBytes: MIB, unreadBytes: 16 * MIB, graceMs: 0 },
  {
    upToBytes: 128 * KIB,
    heldBytes: 32 * MIB,
    runningBytes: 2 * MIB,
    unreadBytes: 16 * MIB,
    graceMs: GRACE_MS,
  },
  {
    upToBytes: Infinity,
    heldBytes: 64 * MIB,
    runningBytes: 4 * MIB,
    unreadBytes: 24 * MIB,
    graceMs: GRACE_MS,
  },
];

export function sizeClassOf(bytes: number): number {
  return SIZE_CLASSES.findIndex(({ upToBytes }) => bytes <= upToBytes);
}

/** A budget for each size class. */
export class ByteBudget {
  readonly #budgets: Budget[];

  constructor(capacity: "heldBytes" | "unreadBytes") {
    this.#budgets = SIZE_CLASSES.map((size) => new Budget(size[capacity], size.graceMs));
  }

  claim(address: string, bytes: number, revoke: () => void): Claim | undefined {
    // Rounded up, which bounds their number too.
    const amount = Math.max(bytes, SIZE_CLASSES[0]!.upToBytes);
    return this.#budgets[sizeClassOf(bytes)]!.claim(address, amount, revoke);
  }

  /** Waits for room for bytes that have yet to be made. It is safe for the class's grace. */
  reserve(address: string, bytes: number, signal: AbortSignal): Promise<Claim | undefined> {
    return this.#budgets[sizeClassOf(bytes)]!.claimInTurn(address, bytes, () => {}, signal);
  }
}
