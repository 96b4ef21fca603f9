import { SwleError } from "../../errors.ts";
import { BAD_SIGNATURE } from "../../ledger/admission.ts";
import { MAX_BLOCK_BYTES } from "../../limits.ts";
import { type Hash, Writer } from "../../wire/bytes.ts";
import type { MessageOf } from "../../wire/messages.ts";
import { parseRequest, type Request } from "../../wire/request.ts";
import { encodeRequest } from "../../wire/request_format.ts";
import { REVIEW_SHARE } from "../bulk/wait.ts";
import { type Context, hasWork } from "../context.ts";
import { TICKS_PER_TIMEOUT } from "../presence.ts";
import { fairShare } from "./fair_share.ts";
import { Inquiries } from "./inquiries.ts";
import { Offers } from "./offers.ts";
import { isLarge } from "./pool.ts";
import { Pulls } from "./pulls.ts";
import { push } from "./push.ts";
import { Refusals, REFUSED } from "./refusals.ts";

/** A request that stays our oldest is sent again after 1, 2, 4 and then every 8 timeouts. */
const MAX_RESEND_TIMEOUTS = 8;

export type GossipMessage = MessageOf<
  "request" | "offer" | "inquiry" | "holding" | "get-request" | "refused"
>;

/** Spreads requests to every pool ahead of the proposal that will name them, and picks for it. */
export class Gossip {
  readonly #offers: Offers;
  readonly #pulls: Pulls;
  readonly #inquiries: Inquiries;
  readonly #refusals: Refusals;
  /** The oldest request of our own clients, and for how many ticks it has been that. */
  #oldest: Hash | undefined;
  #oldestTicks = 0;
  #isTimerSet = false;
  #fillers = 0;
  /** Whether our last block held only large requests. Then the next may not, if others wait. */
  #ledLarge = false;

  /** `nonce` differs at each start. */
  constructor(private readonly context: Context, private readonly nonce: number) {
    this.#offers = new Offers(context);
    this.#pulls = new Pulls(context, (peer, bytes) => this.#receive(peer, bytes, false));
    this.#inquiries = new Inquiries(context);
    this.#refusals = new Refusals(context);
  }

  /** Takes a request from our own client, or says why not. */
  submit(request: Request): SwleError | undefined {
    const { committee: { settings: { batch } }, admit, pool, self } = this.context;
    if (request.operationCount > batch) {
      const message = `the request has ${request.operationCount} operations; the limit is ${batch}`;
      return new SwleError("too_large", message);
    }
    const refusal = admit(request, this.#refusals.isSuspended);
    if (refusal) return refusal;
    if (this.#refusals.bars(request.digest)) return REFUSED;
    // A client that is kept waiting asks other replicas too, while the first copies are under way.
    const isNew = !pool.get(request.digest);
    if (!pool.add(request, self)) {
      return new SwleError("overloaded", "too many requests are waiting; try again shortly");
    }
    if (isLarge(request)) this.#offers.add(request);
    else if (isNew) push(this.context, "peers", request, false);
    this.#keepTimer();
    return undefined;
  }

  /** Gives an idle cluster an empty request, so that it moves on to another view. */
  fill(): void {
    const { chain, self } = this.context;
    const nonce = new Writer().uint(self).uint(this.nonce).uint(this.#fillers++).finish();
    this.submit(
      parseRequest(encodeRequest({ anchor: chain.decidedHeight, nonce, operations: [] })),
    );
  }

  /**
   * Picks the requests for our block of `view`, less those in `proposed`. Another replica may have given
   * a request to us alone, so a block holds either no more than all voters could fetch from us in
   * time, or only large requests that we know to have spread. `spentMs` of the view have gone.
   */
  pick(view: number, proposed: ReadonlySet<Hash>, spentMs: number): Request[] {
    const { pool, courier, committee: { blockOperations: slots } } = this.context;
    const bytes = courier.allowanceAfter(spentMs);
    if (pool.bytes > bytes && bytes < MAX_BLOCK_BYTES) courier.calibrate();
    const spread = this.#confirmed.sort((a, b) => a.sinceMs - b.sinceMs)
      .map(({ request }) => request).filter(({ digest }) => !proposed.has(digest));
    const needsBlock = spread.some((request) => request.bytes.length > bytes);
    this.#ledLarge = needsBlock && !(this.#ledLarge && pool.hasWork);
    if (this.#ledLarge) {
      return fairShare([spread.values()], view, { slots, bytes: MAX_BLOCK_BYTES }, () => true);
    }
    return fairShare(pool.queues, view, { slots, bytes }, (request) => {
      const { digest } = request;
      if (proposed.has(digest)) return false;
      if (!isLarge(request)) return !courier.isWaiting(digest);
      return this.#offers.isSpread(digest) || this.#pulls.isSpread(digest);
    });
  }

  onMessage(from: number, message: GossipMessage): void {
    const { pool, courier } = this.context;
    switch (message.type) {
      case "request":
        return this.#onRequest(from, message.bytes, message.urgent);
      case "offer": {
        const barred = message.offers.filter(({ digest }) => this.#refusals.bars(digest));
        for (const { digest } of barred) this.#refusals.repeat(from, digest);
        this.#pulls.onOffers(from, message.offers.filter((offer) => !barred.includes(offer)));
        for (const { digest, spread } of message.offers) {
          if (spread) this.#inquiries.consider(from, digest);
        }
        return this.#keepTimer();
      }
      case "inquiry":
        return this.#inquiries.onInquiry(from, message.digests);
      case "holding":
        this.#inquiries.onHolding(from, message.digests);
        return this.#offers.onHolding(from, message.digests);
      case "get-request":
        return courier.serve(from, message, () => {
          const request = pool.get(message.hash);
          return request && { type: "request", bytes: request.bytes, urgent: false };
        });
      case "refused":
        return this.#refusals.onRefused(from, message.digest);
    }
  }

  /** Whether a large request that `peer` is sending may still be of use. */
  wantsLarge(peer: number): boolean {
    return !this.#pulls.isOvertaken(peer);
  }

  onLinkDown(peer: number): void {
    this.#offers.onLinkDown(peer);
  }

  onTimer(): void {
    this.#isTimerSet = false;
    this.#pulls.review();
    this.#offers.review();
    // No view timer runs for a large request, so views must pass until a leader proposes it.
    const { effects, committee } = this.context;
    const dueMs = effects.nowMs - REVIEW_SHARE * committee.settings.timeoutMs;
    const isNeglected = this.#confirmed.some(({ sinceMs }) => sinceMs <= dueMs);
    if (isNeglected && !hasWork(this.context)) this.fill();
    this.#keepTimer();
  }

  onTick(): void {
    this.#refusals.onTick();
    this.#offers.onTick();
    this.#pulls.onTick();
    this.#inquiries.onTick();
    this.#resend();
  }

  /** The large requests that this replica knows to have spread. */
  get #confirmed(): Offers["confirmed"] {
    return [...this.#offers.confirmed, ...this.#inquiries.confirmed];
  }

  #onRequest(from: number, bytes: Uint8Array, urgent: boolean): void {
    const request = this.#receive(from, bytes, urgent);
    if (!request || !isLarge(request)) return;
    this.#pulls.onArrival(from, request);
    if (this.#pulls.isSpread(request.digest)) this.#inquiries.consider(from, request.digest);
    this.#keepTimer();
  }

  /** The one way by which a peer's request enters the pool. Returns it, unless it is malformed. */
  #receive(from: number, bytes: Uint8Array, urgent: boolean): Request | undefined {
    const { committee, effects } = this.context;
    let request: Request;
    try {
      request = parseRequest(bytes, committee.settings.batch);
    } catch {
      return void effects.reject(from, "request");
    }
    this.#take(from, request, urgent);
    return request;
  }

  #take(from: number, request: Request, urgent: boolean): void {
    const { admit, pool, effects } = this.context;
    const { digest } = request;
    if (pool.get(digest)) effects.waste();
    else if (!urgent && pool.wasCommitted(digest)) return effects.waste();
    else if (!pool.hasRoom(request, from)) return effects.reject(from, "pool-full", 0);
    else {
      const refusal = this.#refusals.bars(digest) ? REFUSED : admit(request);
      if (refusal) return this.#refuse(from, digest, refusal, urgent);
    }
    if (isLarge(request)) this.#pulls.onRequest(from, request);
    else pool.add(request, from);
  }

  #refuse(from: number, digest: Hash, refusal: SwleError, urgent: boolean): void {
    const { effects } = this.context;
    if (refusal === BAD_SIGNATURE) return effects.reject(from, "request");
    // A correct peer with another list of clients sends any number of these.
    effects.reject(from, "request", 0);
    if (refusal === REFUSED) this.#refusals.repeat(from, digest);
    else this.#refusals.refuse(from, digest);
    // Its timer is running. Should we be leading, an empty block passes the turn on in time.
    if (urgent && !hasWork(this.context)) this.fill();
  }

  /** Views may be committing other work while our request is lost, and we may never lead. */
  #resend(): void {
    const { pool, self, chain, courier } = this.context;
    const [oldest] = chain.decidedHeight === chain.head.height ? pool.work(self) : [];
    this.#oldestTicks = oldest?.digest === this.#oldest ? this.#oldestTicks + 1 : 1;
    this.#oldest = oldest?.digest;
    const timeouts = this.#oldestTicks / TICKS_PER_TIMEOUT;
    if (!oldest || !([1, 2, 4].includes(timeouts) || timeouts % MAX_RESEND_TIMEOUTS === 0)) return;
    let bytes = courier.allowanceBytes;
    for (const request of pool.work(self)) {
      if ((bytes -= request.bytes.length) < 0) return;
      push(this.context, "peers", request, true);
    }
  }

  #keepTimer(): void {
    const { effects, committee } = this.context;
    if (this.#isTimerSet || [this.#offers, this.#pulls, this.#inquiries].every((it) => it.isIdle)) {
      return;
    }
    this.#isTimerSet = true;
    effects.timer("offers", REVIEW_SHARE * committee.settings.timeoutMs);
  }
}
