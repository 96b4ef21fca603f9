import { hashesOf, headOf, type Manifest, totalBytesOf } from "../core/ledger/manifest.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Clock } from "./runtime/clock.ts";

/** A lease ends once its peer has asked for nothing for this long. */
const LEASE_MS = 30_000;
/** Each may keep a superseded copy of the state on the disk. */
const MAX_LEASES = 2;

interface Lease {
  readonly manifests: readonly Manifest[];
  untilMs: number;
  /** Once the blocks after a snapshot outweigh it, a newer one is the cheaper way to catch up. */
  blockRoomBytes: number;
}

/**
 * Keeps the snapshots that a peer was offered, and the blocks after them, for as long as it fetches.
 * A large table takes longer to fetch than to supersede. A peer without a lease still gets there if it
 * fetches faster than the table changes, since it keeps the packs that it has.
 */
export class Leases {
  readonly #leases = new Map<number, Lease>();

  constructor(private readonly clock: Clock) {}

  /** The chunks and packs to keep. */
  get hashes(): Hash[] {
    return this.#current.flatMap(({ manifests }) => manifests.flatMap(hashesOf));
  }

  /** The height through which blocks may be pruned. */
  get floor(): number {
    const held = this.#current.filter(({ blockRoomBytes }) => blockRoomBytes > 0);
    return Math.min(...held.map(({ manifests }) => headOf(manifests.at(-1)!).height));
  }

  /** `manifests` are highest first. */
  grant(peer: number, manifests: readonly Manifest[]): void {
    this.#leases.delete(peer);
    if (!manifests[0]?.table || this.#current.length >= MAX_LEASES) return;
    const blockRoomBytes = totalBytesOf(manifests[0]);
    this.#leases.set(peer, { manifests, untilMs: this.clock.now() + LEASE_MS, blockRoomBytes });
  }

  renew(peer: number): void {
    const lease = this.#leases.get(peer);
    const nowMs = this.clock.now();
    // What a lapsed one held may be gone.
    if (lease && lease.untilMs > nowMs) lease.untilMs = nowMs + LEASE_MS;
  }

  onBlock(sizeBytes: number): void {
    for (const lease of this.#leases.values()) lease.blockRoomBytes -= sizeBytes;
  }

  get #current(): Lease[] {
    for (const [peer, { untilMs }] of this.#leases) {
      if (untilMs <= this.clock.now()) this.#leases.delete(peer);
    }
    return [...this.#leases.values()];
  }
}
