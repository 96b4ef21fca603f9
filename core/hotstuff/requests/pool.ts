import type { Committee } from "../../committee.ts";
import { KIB, MAX_REQUEST_BYTES, MIB } from "../../limits.ts";
import { slotsOf } from "../../wire/block.ts";
import type { Hash } from "../../wire/bytes.ts";
import type { Request } from "../../wire/request.ts";
import { ASSUMED_BYTES } from "../bulk/gauge.ts";

/** What all replicas' own clients may have waiting, together, of each size of request. */
const POOL_BYTES = 32 * MIB;
const POOL_BATCHES = 256;
/** Requests, however small, that one replica's clients may have waiting. */
const REQUESTS_PER_QUEUE = 8192;
/** Between one and two times this many committed digests are remembered. */
const COMMITTED_GENERATION = 8192;
const LIGHT_BYTES = 2 * KIB;
const LIGHT_OPERATIONS = 8;

/** Each origin has a queue for each, so that heavy requests never keep light ones out. */
const Size = { light: 0, batch: 1, large: 2 } as const;
const SIZES = 3;

/** A large request may be more than a link can carry within a view. See `Offers`. */
export function isLarge({ bytes }: Pick<Request, "bytes">): boolean {
  return bytes.length > ASSUMED_BYTES;
}

/** A bundle is as light as its parts, or small calls would lose their queue by sharing. */
export function isLight({ bytes, operationCount, parts }: Request): boolean {
  return parts?.every(isLight) ??
    (bytes.length <= LIGHT_BYTES && operationCount <= LIGHT_OPERATIONS);
}

function sizeOf(request: Request): number {
  if (isLarge(request)) return Size.large;
  return isLight(request) ? Size.light : Size.batch;
}

/** One origin's requests of one size, oldest first. */
interface Queue {
  readonly requests: Map<Hash, Request>;
  bytes: number;
  slots: number;
}

interface Entry {
  readonly request: Request;
  /** The replicas that brought it. It is in the queue of each, so none can hold it back. */
  readonly origins: number[];
  /** Its place among those that this replica has pushed, if it is one. */
  serial?: number;
}

export interface Pushed {
  readonly digest: Hash;
  readonly serial: number;
}

/**
 * Requests that wait for a commit. Each replica has a quota in every pool, so a faulty one cannot
 * crowd out the others.
 */
export class Pool {
  readonly #entries = new Map<Hash, Entry>();
  readonly #queues: Queue[];
  readonly #quota: { readonly bytes: number; readonly slots: number };
  #bytes = 0;
  #largeCount = 0;
  #lastPushed: Pushed | undefined;
  #committed = [new Set<Hash>(), new Set<Hash>()] as const;

  constructor({ size, settings }: Committee, private readonly self: number) {
    this.#queues = Array.from(
      { length: SIZES * size },
      () => ({ requests: new Map(), bytes: 0, slots: 0 }),
    );
    this.#quota = {
      bytes: Math.max(MAX_REQUEST_BYTES, POOL_BYTES / size),
      slots: settings.batch * Math.max(16, Math.ceil(POOL_BATCHES / size)),
    };
  }

  get size(): number {
    return this.#entries.size;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Whether it holds a request that any correct leader would propose: one that is not large. */
  get hasWork(): boolean {
    return this.#entries.size > this.#largeCount;
  }

  /** The requests of each queue that has any, oldest first. */
  get queues(): Iterator<Request, undefined>[] {
    return this.#queues.filter(({ requests }) => requests.size > 0)
      .map(({ requests }) => requests.values());
  }

  get(digest: Hash): Request | undefined {
    return this.#entries.get(digest)?.request;
  }

  isFrom(digest: Hash, origin: number): boolean {
    return this.#entries.get(digest)?.origins.includes(origin) ?? false;
  }

  /** The requests that are not large, oldest first: all, or those that `origin` brought. */
  *work(origin?: number): Generator<Request, undefined> {
    for (const { request, origins } of this.#entries.values()) {
      if (!isLarge(request) && (origin === undefined || origins.includes(origin))) yield request;
    }
  }

  /** The last request that our own clients were the first to bring, and that is not large. */
  get lastPushed(): Pushed | undefined {
    return this.#lastPushed;
  }

  /** Of such requests up to `last`, one that heads its queue. */
  oldestPushed(last: Pushed): Request | undefined {
    for (const size of [Size.light, Size.batch]) {
      const digest = this.#queues[SIZES * this.self + size]?.requests.keys().next().value;
      const entry = digest === undefined ? undefined : this.#entries.get(digest);
      if (entry?.serial && entry.serial <= last.serial) return entry.request;
    }
    return undefined;
  }

  /** All that our own clients brought. */
  get own(): Request[] {
    return this.#entries.values().filter(({ origins }) => origins.includes(this.self))
      .map(({ request }) => request).toArray();
  }

  /** A request may arrive after its own commit. Letting it in would only waste room in a block. */
  wasCommitted(digest: Hash): boolean {
    return this.#committed[0].has(digest) || this.#committed[1].has(digest);
  }

  /** How many more bytes of large requests `origin` may bring. */
  largeRoomBytes(origin: number): number {
    const { bytes } = this.#queues[SIZES * origin + Size.large]!;
    return this.#slack(origin) * this.#quota.bytes - bytes;
  }

  hasRoom(request: Request, origin: number): boolean {
    const { bytes, slots, requests } = this.#queueOf(request, origin);
    const slack = this.#slack(origin);
    return bytes + request.bytes.length <= slack * this.#quota.bytes &&
      slots + slotsOf(request) <= slack * this.#quota.slots &&
      requests.size < slack * REQUESTS_PER_QUEUE;
  }

  /** Returns false if `origin` is over its quota. */
  add(request: Request, origin: number): boolean {
    let entry = this.#entries.get(request.digest);
    if (entry?.origins.includes(origin)) return true;
    if (!this.hasRoom(request, origin)) return false;
    const queue = this.#queueOf(request, origin);
    if (!entry) {
      this.#entries.set(request.digest, entry = { request, origins: [] });
      this.#count(request, 1);
      // Peers drop the push of one that has committed before, so no leader owes it.
      if (origin === this.self && !isLarge(request) && !this.wasCommitted(request.digest)) {
        entry.serial = (this.#lastPushed?.serial ?? 0) + 1;
        this.#lastPushed = { digest: request.digest, serial: entry.serial };
      }
    }
    entry.origins.push(origin);
    queue.requests.set(request.digest, entry.request);
    queue.bytes += request.bytes.length;
    queue.slots += slotsOf(request);
    return true;
  }

  /** Takes a request out of every queue, or out of that of `origin`. */
  remove(digest: Hash, origin?: number): void {
    const entry = this.#entries.get(digest);
    if (!entry) return;
    const { request, origins } = entry;
    for (let i = origins.length - 1; i >= 0; i--) {
      if (origins[i] !== (origin ?? origins[i])) continue;
      const queue = this.#queueOf(request, origins.splice(i, 1)[0]!);
      queue.requests.delete(digest);
      queue.bytes -= request.bytes.length;
      queue.slots -= slotsOf(request);
    }
    if (origins.length > 0) return;
    this.#entries.delete(digest);
    this.#count(request, -1);
  }

  commit(requests: readonly Request[]): void {
    for (const { digest } of requests) {
      this.remove(digest);
      if (this.#committed[0].size >= COMMITTED_GENERATION) {
        this.#committed = [new Set(), this.#committed[0]];
      }
      this.#committed[0].add(digest);
    }
  }

  /** After a snapshot it is unknown which requests have committed. Their origins will know. */
  dropPeers(): void {
    for (const [digest, { origins }] of this.#entries) {
      if (!origins.includes(this.self)) this.remove(digest);
    }
  }

  /** A peer's commits may run ahead of ours, so it gets twice the room that it gives itself. */
  #slack(origin: number): number {
    return origin === this.self ? 1 : 2;
  }

  #queueOf(request: Request, origin: number): Queue {
    return this.#queues[SIZES * origin + sizeOf(request)]!;
  }

  #count(request: Request, sign: 1 | -1): void {
    this.#bytes += sign * request.bytes.length;
    if (isLarge(request)) this.#largeCount += sign;
  }
}
