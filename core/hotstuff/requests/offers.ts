// A large request is not pushed. Its origin offers it, each peer asks one origin for it, and no
// leader proposes it before an origin says that it has spread. So it crosses each link once, and no
// view times out while it does.

import type { Hash } from "../../wire/bytes.ts";
import type { Offer } from "../../wire/messages.ts";
import type { Request } from "../../wire/request.ts";
import { REVIEW_SHARE } from "../bulk/wait.ts";
import type { Context } from "../context.ts";
import { TICKS_PER_TIMEOUT } from "../presence.ts";
import { push } from "./push.ts";

interface Own {
  readonly request: Request;
  readonly holders: Set<number>;
  readonly offeredAtMs: number;
  /** Its size, and that of the requests that peers had to fetch before it. */
  readonly queuedBytes: number;
  spreadAtMs?: number;
}

/** The origin's side: the large requests of our own clients. */
export class Offers {
  readonly #own = new Map<Hash, Own>();
  #ticks = 0;

  constructor(private readonly context: Context) {}

  get isIdle(): boolean {
    return this.#own.size === 0;
  }

  /** Those that every peer holds or has had time to fetch, and since when. */
  get confirmed(): { readonly request: Request; readonly sinceMs: number }[] {
    return this.#waiting().flatMap(({ request, spreadAtMs: sinceMs }) =>
      sinceMs === undefined ? [] : [{ request, sinceMs }]
    );
  }

  isSpread(digest: Hash): boolean {
    return this.#own.get(digest)?.spreadAtMs !== undefined;
  }

  add(request: Request): void {
    if (this.#own.has(request.digest)) return;
    const queuedBytes = this.#waiting().filter((own) => own.spreadAtMs === undefined)
      .reduce((sum, own) => sum + own.request.bytes.length, request.bytes.length);
    const offeredAtMs = this.context.effects.nowMs;
    const own = { request, holders: new Set<number>(), offeredAtMs, queuedBytes };
    this.#own.set(request.digest, own);
    this.#offer(() => [own]);
    this.review();
  }

  onHolding(from: number, digests: readonly Hash[]): void {
    for (const digest of digests) this.#own.get(digest)?.holders.add(from);
    this.review();
  }

  onLinkDown(peer: number): void {
    for (const { holders } of this.#own.values()) holders.delete(peer);
  }

  /** Those that lack a request hear of it at each tick. The others keep it while they hear at all. */
  onTick(): void {
    const renews = ++this.#ticks % TICKS_PER_TIMEOUT === 0;
    const waiting = this.#waiting();
    this.#offer((peer) => waiting.filter(({ holders }) => renews || !holders.has(peer)));
  }

  review(): void {
    const spread = this.#waiting().filter((own) =>
      own.spreadAtMs === undefined && this.#hasSpread(own)
    );
    for (const own of spread) own.spreadAtMs = this.context.effects.nowMs;
    if (spread.length > 0) this.#offer(() => spread);
  }

  #hasSpread({ holders, offeredAtMs, queuedBytes }: Own): boolean {
    const { committee, presence, courier, effects } = this.context;
    if (holders.size + 1 < committee.quorum) return false;
    if (presence.peers.every(({ id }) => holders.has(id) || presence.isAbsent(id))) return true;
    // The quorum may count faulty peers that will not vote, so the rest get time to fetch it.
    courier.calibrate();
    const waitMs = REVIEW_SHARE * committee.settings.timeoutMs + courier.transferMs(queuedBytes);
    return effects.nowMs >= offeredAtMs + waitMs;
  }

  #waiting(): Own[] {
    const { pool, self } = this.context;
    for (const digest of this.#own.keys()) if (!pool.isFrom(digest, self)) this.#own.delete(digest);
    return [...this.#own.values()];
  }

  #offer(forPeer: (peer: number) => readonly Own[]): void {
    const { presence, courier, effects } = this.context;
    for (const { id } of presence.peers) {
      const owns = forPeer(id);
      if (owns.length === 0) continue;
      if (courier.isPaced(id)) effects.send(id, { type: "offer", offers: owns.map(offerOf) });
      else if (!presence.isAbsent(id)) {
        for (const { request, holders } of owns) {
          if (!holders.has(id)) push(this.context, id, request, false);
          holders.add(id);
        }
      }
    }
  }
}

function offerOf({ request: { digest, bytes }, spreadAtMs }: Own): Offer {
  return { digest, sizeBytes: bytes.length, spread: spreadAtMs !== undefined };
}
