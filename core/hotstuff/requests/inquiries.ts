import type { Hash } from "../../wire/bytes.ts";
import { MAX_OFFERS } from "../../wire/messages.ts";
import type { Request } from "../../wire/request.ts";
import type { Context } from "../context.ts";

interface Inquiry {
  readonly request: Request;
  readonly holders: Set<number>;
  confirmedAtMs?: number;
}

/**
 * A peer's request may be too large to propose on its word that it has spread. Then each replica asks
 * the others, so that the request need not wait until its origin leads.
 */
export class Inquiries {
  readonly #open = new Map<Hash, Inquiry>();

  constructor(private readonly context: Context) {}

  get isIdle(): boolean {
    return this.#open.size === 0;
  }

  /** Those that every peer which is present has said it holds, and since when. */
  get confirmed(): { readonly request: Request; readonly sinceMs: number }[] {
    return this.#waiting().flatMap(({ request, confirmedAtMs: sinceMs }) =>
      sinceMs === undefined ? [] : [{ request, sinceMs }]
    );
  }

  /** `origin` says that the request with this digest has spread. */
  consider(origin: number, digest: Hash): void {
    const { pool, courier } = this.context;
    const request = pool.get(digest);
    if (!request || request.bytes.length <= courier.allowanceBytes || this.#open.has(digest)) {
      return;
    }
    if (this.#waiting().length >= MAX_OFFERS) return;
    const inquiry = { request, holders: new Set([origin]) };
    this.#open.set(digest, inquiry);
    this.#ask([inquiry]);
  }

  onInquiry(from: number, asked: readonly Hash[]): void {
    const { pool, effects } = this.context;
    const digests = asked.filter((digest) => pool.get(digest));
    if (digests.length > 0) effects.send(from, { type: "holding", digests });
  }

  onHolding(from: number, digests: readonly Hash[]): void {
    for (const digest of digests) {
      const inquiry = this.#open.get(digest);
      if (inquiry) this.#judge(inquiry, inquiry.holders.add(from));
    }
  }

  onTick(): void {
    const waiting = this.#waiting();
    for (const inquiry of waiting) this.#judge(inquiry, inquiry.holders);
    this.#ask(waiting.filter(({ confirmedAtMs }) => confirmedAtMs === undefined));
  }

  /** A peer of release 0.1 cannot say, and is sent every request anyway. */
  #judge(inquiry: Inquiry, holders: ReadonlySet<number>): void {
    const { presence, courier, committee, effects } = this.context;
    const present = presence.peers.filter(({ id }) => !presence.isAbsent(id));
    const isEverywhere = present.every(({ id }) => holders.has(id) || !courier.isPaced(id));
    if (isEverywhere && present.length + 1 >= committee.quorum) {
      inquiry.confirmedAtMs ??= effects.nowMs;
    }
  }

  #ask(inquiries: readonly Inquiry[]): void {
    const { presence, courier, effects } = this.context;
    for (const { id } of presence.peers) {
      const digests = inquiries.filter(({ holders }) => !holders.has(id))
        .map(({ request }) => request.digest);
      if (digests.length > 0 && courier.isPaced(id)) effects.send(id, { type: "inquiry", digests });
    }
  }

  #waiting(): Inquiry[] {
    for (const digest of this.#open.keys()) {
      if (!this.context.pool.get(digest)) this.#open.delete(digest);
    }
    return [...this.#open.values()];
  }
}
