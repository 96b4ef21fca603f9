import { hashesOf, headOf, type Manifest, totalBytesOf } from "../core/ledger/manifest.ts";
import { LEASE_MS } from "../core/limits.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Clock } from "./runtime/clock.ts";

/** Each may keep a superseded copy of the state on the disk. */
const MAX_LEASES = 2;

interface Claim {
  readonly manifests: readonly Manifest[];
  untilMs: number;
  /** Once the blocks after a snapshot outweigh it, a newer one is the cheaper way to catch up. */
  readonly untilBytes: number;
  /** Set once it is a lease. It need not make way before both are reached. */
  turn?: { readonly untilMs: number; readonly untilBytes: number };
}

/**
 * Keeps the snapshots that a peer was offered, and the blocks after them, for as long as it fetches.
 * A large table takes longer to fetch than to supersede. When more peers ask than there are leases,
 * they take turns, or faulty ones could hold all for ever.
 */
export class Leases {
  /** The leases, and then the queue for them. */
  readonly #claims = new Map<number, Claim>();
  /** The size of all blocks so far. */
  #bytes = 0;

  constructor(private readonly clock: Clock) {}

  /** The chunks and packs to keep. */
  get hashes(): Hash[] {
    return this.#review().flatMap(({ manifests }) => manifests.flatMap(hashesOf));
  }

  /** The height through which blocks may be pruned. */
  get floor(): number {
    const held = this.#review().filter(({ untilBytes }) => untilBytes > this.#bytes);
    return Math.min(...held.map(({ manifests }) => headOf(manifests.at(-1)!).height));
  }

  /** `manifests` are highest first. To ask again neither loses a place nor prolongs a turn. */
  grant(peer: number, manifests: readonly Manifest[]): void {
    if (!manifests[0]?.table) return void this.#claims.delete(peer);
    this.#review();
    const untilMs = this.clock.now() + LEASE_MS;
    const untilBytes = this.#bytes + totalBytesOf(manifests[0]);
    this.#claims.set(peer, { ...this.#claims.get(peer), manifests, untilMs, untilBytes });
    this.#review();
  }

  renew(peer: number): void {
    const claim = this.#claims.get(peer);
    const nowMs = this.clock.now();
    // What a lapsed one held may be gone.
    if (claim && claim.untilMs > nowMs) claim.untilMs = nowMs + LEASE_MS;
  }

  /** Counts a part of what a block takes on the disk. */
  onBlock(sizeBytes: number): void {
    this.#bytes += sizeBytes;
  }

  /** Drops the claims that have lapsed, moves the queue on, and returns the leases. */
  #review(): Claim[] {
    const claims = this.#claims;
    const nowMs = this.clock.now();
    for (const [peer, { untilMs }] of claims) if (untilMs <= nowMs) claims.delete(peer);
    for (const [peer, { turn, ...claim }] of claims.size > MAX_LEASES ? [...claims] : []) {
      if (!turn || nowMs < turn.untilMs || this.#bytes < turn.untilBytes) continue;
      claims.delete(peer);
      claims.set(peer, claim);
    }
    const leases = claims.values().take(MAX_LEASES).toArray();
    for (const lease of leases.filter(({ turn }) => !turn)) {
      const untilBytes = this.#bytes + totalBytesOf(lease.manifests[0]!);
      lease.turn = { untilMs: nowMs + LEASE_MS, untilBytes };
    }
    return leases;
  }
}
