import { slotsOf } from "../wire/block.ts";
import type { Hash } from "../wire/bytes.ts";
import type { Committee } from "../committee.ts";
import { MAX_BLOCK_BYTES, MAX_REQUEST_BYTES, MIB } from "../limits.ts";
import type { Request } from "../wire/request.ts";

/** What all replicas' own clients may have waiting, together. */
const POOL_BYTES = 32 * MIB;
const POOL_BATCHES = 256;
/** Requests, however small, that one replica's clients may have waiting. */
const REQUESTS_PER_ORIGIN = 8192;
/** Between one and two times this many committed digests are remembered. */
const COMMITTED_GENERATION = 8192;
/** How many requests that do not fit are passed over in search of one that does. */
const MAX_MISFITS = 16;

interface Entry {
  readonly request: Request;
  /** The replica that brought it, and whose quota it uses. */
  readonly origin: number;
}

interface Usage {
  bytes: number;
  slots: number;
  requests: number;
}

/**
 * Requests that wait for a commit, oldest first. Each replica has a quota in every pool, so a
 * faulty one cannot crowd out the others.
 */
export class Pool {
  readonly #entries = new Map<Hash, Entry>();
  readonly #usage: Usage[];
  readonly #quota: Usage;
  readonly #blockOperations: number;
  readonly #self: number;
  #committed = [new Set<Hash>(), new Set<Hash>()] as const;

  constructor({ size, settings, blockOperations }: Committee, self: number) {
    this.#self = self;
    this.#blockOperations = blockOperations;
    this.#usage = Array.from({ length: size }, () => ({ bytes: 0, slots: 0, requests: 0 }));
    this.#quota = {
      bytes: Math.max(MAX_REQUEST_BYTES, POOL_BYTES / size),
      slots: settings.batch * Math.max(16, Math.ceil(POOL_BATCHES / size)),
      requests: REQUESTS_PER_ORIGIN,
    };
  }

  get size(): number {
    return this.#entries.size;
  }

  get(digest: Hash): Request | undefined {
    return this.#entries.get(digest)?.request;
  }

  /** The request that has waited longest, of all or of those that `origin` brought. */
  oldest(origin?: number): Request | undefined {
    if (origin !== undefined && this.#usage[origin]!.requests === 0) return undefined;
    for (const entry of this.#entries.values()) {
      if (origin === undefined || entry.origin === origin) return entry.request;
    }
    return undefined;
  }

  /** A request may arrive after its own commit. Letting it in would only waste room in a block. */
  wasCommitted(digest: Hash): boolean {
    return this.#committed[0].has(digest) || this.#committed[1].has(digest);
  }

  /** Returns false if `origin` is over its quota. */
  add(request: Request, origin: number): boolean {
    if (this.#entries.has(request.digest)) return true;
    const { bytes, slots, requests } = this.#usage[origin]!;
    // A peer's commits may run ahead of ours, so it gets twice the room that it gives itself.
    const slack = origin === this.#self ? 1 : 2;
    if (
      bytes + request.bytes.length > slack * this.#quota.bytes ||
      slots + slotsOf(request) > slack * this.#quota.slots ||
      requests >= slack * this.#quota.requests
    ) return false;
    const entry = { request, origin };
    this.#entries.set(request.digest, entry);
    this.#count(entry, 1);
    return true;
  }

  /** The oldest requests that fill one block, less those in `proposed`; all, or one origin's. */
  select(proposed: ReadonlySet<Hash>, only?: number): Request[] {
    const selected: Request[] = [];
    let slots = this.#blockOperations;
    let bytes = MAX_BLOCK_BYTES;
    let misfits = 0;
    for (const { request, origin } of this.#entries.values()) {
      if (proposed.has(request.digest) || origin !== (only ?? origin)) continue;
      if (slotsOf(request) <= slots && request.bytes.length <= bytes) {
        selected.push(request);
        slots -= slotsOf(request);
        bytes -= request.bytes.length;
      } else misfits++;
      if (slots === 0 || misfits > MAX_MISFITS) break;
    }
    return selected;
  }

  commit(requests: readonly Request[]): void {
    for (const { digest } of requests) {
      this.#remove(digest);
      if (this.#committed[0].size >= COMMITTED_GENERATION) {
        this.#committed = [new Set(), this.#committed[0]];
      }
      this.#committed[0].add(digest);
    }
  }

  /** After a snapshot it is unknown which requests have committed. Their origins will know. */
  dropPeers(): void {
    for (const [digest, { origin }] of this.#entries) {
      if (origin !== this.#self) this.#remove(digest);
    }
  }

  #remove(digest: Hash): void {
    const entry = this.#entries.get(digest);
    if (!entry) return;
    this.#entries.delete(digest);
    this.#count(entry, -1);
  }

  #count({ request, origin }: Entry, sign: 1 | -1): void {
    const usage = this.#usage[origin]!;
    usage.bytes += sign * request.bytes.length;
    usage.slots += sign * slotsOf(request);
    usage.requests += sign;
  }
}
