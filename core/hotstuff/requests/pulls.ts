import { MAX_BLOCK_BYTES, MAX_REQUEST_BYTES } from "../../limits.ts";
import type { Hash } from "../../wire/bytes.ts";
import { MAX_OFFERS, type Offer } from "../../wire/messages.ts";
import type { Request } from "../../wire/request.ts";
import { ASSUMED_BYTES } from "../bulk/gauge.ts";
import { Lane } from "../bulk/lanes.ts";
import { REVIEW_SHARE, Wait } from "../bulk/wait.ts";
import type { Context } from "../context.ts";
import { TICKS_PER_TIMEOUT } from "../presence.ts";
import { isLarge } from "./pool.ts";

/** A peer's large request leaves the pool when it has not been offered for this many ticks. */
const LEASE_TICKS = 4 * TICKS_PER_TIMEOUT;
const PATIENCE_SHARE = 1 / 4;

interface Lease extends Offer {
  readonly untilTick: number;
}

/** One peer's offers, and what has been asked of it. */
interface Source {
  readonly leases: Map<Hash, Lease>;
  readonly asked: Set<Hash>;
  wait?: Wait;
  isOvertaken?: boolean;
}

/** The receiver's side of `Offers`: fetches each large request from one of its origins. */
export class Pulls {
  readonly #sources = new Map<number, Source>();
  #ticks = 0;

  /** `receive` judges bytes as if the peer had sent them. */
  constructor(
    private readonly context: Context,
    private readonly receive: (peer: number, bytes: Uint8Array) => void,
  ) {}

  get isIdle(): boolean {
    return this.#sources.values().every(({ wait }) => !wait);
  }

  /** Whether all that `peer` was asked for has come in blocks meanwhile, or is likely to. */
  isOvertaken(peer: number): boolean {
    const source = this.#sources.get(peer);
    if (source?.asked.size) this.#dropOvertaken(source);
    return source?.isOvertaken ?? false;
  }

  isSpread(digest: Hash): boolean {
    return this.#sources.values().some(({ leases }) => leases.get(digest)?.spread);
  }

  onOffers(from: number, offers: readonly Offer[]): void {
    const { pool, effects } = this.context;
    const digests: Hash[] = [];
    for (const offer of offers) {
      const request = pool.get(offer.digest);
      if (!request && pool.wasCommitted(offer.digest)) digests.push(offer.digest);
      else if (this.#lease(from, offer) && request && this.#hold(from, request)) {
        digests.push(offer.digest);
      }
    }
    if (digests.length > 0) effects.send(from, { type: "holding", digests });
    this.#ask(from);
  }

  /** Takes a large request that may enter the pool. One that comes unasked counts as spread. */
  onRequest(from: number, request: Request): void {
    const { digest, bytes: { length: sizeBytes } } = request;
    const isOffered = this.#sources.get(from)?.leases.has(digest);
    if (!isOffered && !this.#lease(from, { digest, sizeBytes, spread: true })) return;
    for (const [peer, { leases }] of this.#sources) {
      if (!leases.has(digest) || !this.#hold(peer, request)) continue;
      if (!this.context.courier.isPaced(peer)) continue;
      this.context.effects.send(peer, { type: "holding", digests: [digest] });
    }
  }

  /** Call for each large request that arrives, whatever became of it. */
  onArrival(from: number, { digest, bytes }: Request): void {
    const source = this.#sources.get(from);
    if (source?.asked.has(digest)) source.wait!.credit(bytes.length);
    for (const [peer, { asked, leases }] of this.#sources) {
      if (!this.context.pool.isFrom(digest, peer)) leases.delete(digest);
      if (asked.delete(digest)) this.#ask(peer);
    }
  }

  onTick(): void {
    const { pool } = this.context;
    this.#ticks++;
    for (const [peer, { leases }] of this.#sources) {
      for (const { digest, untilTick } of leases.values()) {
        if (untilTick > this.#ticks) continue;
        leases.delete(digest);
        pool.remove(digest, peer);
      }
    }
  }

  review(): void {
    for (const source of this.#sources.values()) {
      if (!source.wait?.isOverdue(2 * MAX_REQUEST_BYTES)) continue;
      // Until it offers them again, any other origin is asked.
      for (const digest of source.asked) source.leases.delete(digest);
      source.asked.clear();
      source.wait = undefined;
    }
    for (const peer of this.#sources.keys()) this.#ask(peer);
  }

  #hold(peer: number, request: Request): boolean {
    return isLarge(request) && this.context.pool.add(request, peer);
  }

  /** Returns false if the peer has too many. */
  #lease(peer: number, offer: Offer): boolean {
    const { pool } = this.context;
    let source = this.#sources.get(peer);
    if (!source) this.#sources.set(peer, source = { leases: new Map(), asked: new Set() });
    const { leases } = source;
    if (leases.size >= MAX_OFFERS && !leases.has(offer.digest)) {
      const [oldest] = leases.keys();
      if (pool.isFrom(oldest!, peer)) return false;
      leases.delete(oldest!);
    }
    leases.set(offer.digest, { ...offer, untilTick: this.#ticks + LEASE_TICKS });
    return true;
  }

  /** A view may be waiting for a large block, which is mostly made of the same requests. */
  get #yieldsToBlock(): boolean {
    const { grace, committee } = this.context;
    return grace.isFetching(2 * REVIEW_SHARE * committee.settings.timeoutMs);
  }

  #dropOvertaken(source: Source): void {
    for (const digest of source.asked) {
      if (!this.#yieldsToBlock && !this.context.pool.wasCommitted(digest)) continue;
      source.asked.delete(digest);
      source.isOvertaken = source.asked.size === 0;
    }
  }

  /** A block outlasts a restart, and the pool does not. Returns whether the pool now has it. */
  #takeFromBlock(peer: number, digest: Hash): boolean {
    const { chain, pool } = this.context;
    const request = chain.heldRequest(digest);
    // A view of the block's body would keep all of that in memory.
    if (request && isLarge(request)) this.receive(peer, new Uint8Array(request.bytes));
    return pool.get(digest) !== undefined;
  }

  #ask(peer: number): void {
    const { pool, effects, chain } = this.context;
    const source = this.#sources.get(peer);
    if (!source) return;
    const { leases, asked } = source;
    const sizeOf = (digest: Hash) => Math.max(ASSUMED_BYTES, leases.get(digest)?.sizeBytes ?? 0);
    this.#dropOvertaken(source);
    // The committed blocks that it lacks may hold the same requests.
    const isBehind = chain.decidedHeight > chain.head.height || this.#yieldsToBlock;
    let roomBytes = isBehind ? 0 : Math.min(MAX_BLOCK_BYTES, pool.largeRoomBytes(peer));
    for (const digest of asked) roomBytes -= sizeOf(digest);
    for (const hash of leases.keys()) {
      if (pool.get(hash)) continue;
      if (pool.wasCommitted(hash)) leases.delete(hash);
      else if (sizeOf(hash) > roomBytes) break;
      else if (!this.#sources.values().some((other) => other.asked.has(hash))) {
        if (this.#takeFromBlock(peer, hash)) continue;
        roomBytes -= sizeOf(hash);
        asked.add(hash);
        source.isOvertaken = false;
        effects.send(peer, { type: "get-request", hash });
      }
    }
    if (asked.size === 0) source.wait = undefined;
    else source.wait ??= new Wait(this.context, peer, Lane.largeRequest, PATIENCE_SHARE);
  }
}
