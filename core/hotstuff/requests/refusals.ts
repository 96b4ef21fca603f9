// While the list of clients is being changed, replicas disagree on who may write. A request that too
// many refuse can never commit, and would fail every view that waits for it. So a replica tells all
// what it refuses, and those that hold the request drop it.

import { SwleError } from "../../errors.ts";
import { REQUEST_WAIT_MS } from "../../limits.ts";
import type { Hash } from "../../wire/bytes.ts";
import { partsOf, type Request } from "../../wire/request.ts";
import type { Context } from "../context.ts";
import { isLarge } from "./pool.ts";

/** How many refusals are remembered from each replica. */
const REMEMBERED_REFUSALS = 256;
/** For this long a refusal counts, and the client whose request was dropped may not write here. */
const SUSPENSION_MS = 30_000;

export class Refusals {
  /** By replica: what it refused, and when. */
  readonly #refused = new Map<number, Map<Hash, number>>();
  /** By the client's key, which is empty for unsigned requests: until when. */
  readonly #suspended = new Map<string, number>();

  constructor(private readonly context: Context) {}

  readonly isSuspended = (client: string): boolean => this.#suspended.has(client);

  /** Whether this replica has refused it, or so many that no quorum is left. */
  bars(digest: Hash): boolean {
    const { committee: { size, quorum }, self } = this.context;
    if (this.#refused.get(self)?.has(digest)) return true;
    let count = 0;
    for (const refused of this.#refused.values()) if (refused.has(digest)) count++;
    return count > size - quorum;
  }

  /** Refuses a request that `from` brought. */
  refuse(from: number, digest: Hash): void {
    const { self, tolerance, presence, courier, effects } = this.context;
    this.#note(self, digest);
    if (!tolerance.allows(from, "refused")) return;
    for (const { id } of presence.peers) {
      if (courier.isPaced(id)) effects.send(id, { type: "refused", digest });
    }
  }

  /** Says so again, if it was this replica that refused it. */
  repeat(from: number, digest: Hash): void {
    if (this.#refused.get(this.context.self)?.has(digest)) this.refuse(from, digest);
  }

  onRefused(from: number, digest: Hash): void {
    this.#note(from, digest);
    const request = this.context.pool.get(digest);
    if (!request || !this.bars(digest)) return;
    this.#suspended.set(request.signed?.client ?? "", this.context.effects.nowMs + SUSPENSION_MS);
    this.#drop(request, REFUSED);
  }

  onTick(): void {
    const { pool, effects: { nowMs } } = this.context;
    for (const [client, untilMs] of this.#suspended) {
      if (untilMs <= nowMs) this.#suspended.delete(client);
    }
    for (const [replica, refused] of this.#refused) {
      for (const [digest, atMs] of refused) {
        // Fewer refusals do the same harm when another replica is down. Its caller has gone by now.
        // A large request may just be slow, and no view waits for it before a quorum has taken it.
        const request = nowMs - atMs > REQUEST_WAIT_MS ? pool.get(digest) : undefined;
        if (request && !isLarge(request)) this.#drop(request, OUTWAITED);
        if (request || nowMs - atMs > SUSPENSION_MS) refused.delete(digest);
      }
      if (refused.size === 0) this.#refused.delete(replica);
    }
  }

  #note(replica: number, digest: Hash): void {
    let refused = this.#refused.get(replica);
    if (!refused) this.#refused.set(replica, refused = new Map());
    if (!refused.has(digest)) refused.set(digest, this.context.effects.nowMs);
    if (refused.size > REMEMBERED_REFUSALS) refused.delete(refused.keys().next().value!);
  }

  #drop(request: Request, error: SwleError): void {
    const { pool, effects } = this.context;
    pool.remove(request.digest);
    for (const { id, digest: variant } of partsOf(request)) {
      effects.add({ type: "ledger", call: { type: "refuse", id, variant, error } });
    }
  }
}

// Neither says that nothing was done: a faulty replica may refuse a request, and yet vote for it.
export const REFUSED = new SwleError(
  "unavailable",
  "other replicas do not list this client, so no quorum takes its request; " +
    "give every replica the same `clients`",
);
const OUTWAITED = new SwleError(
  "unavailable",
  "a replica refused the request, and no quorum has committed it; it may yet commit, so retry it",
);
