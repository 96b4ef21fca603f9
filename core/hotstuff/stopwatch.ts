import type { Expectation, ViewTiming } from "../election/election.ts";
import { type Block, bytesOf, endsEpoch, slotsOf } from "../wire/block.ts";
import { type Hash, HASH_BYTES } from "../wire/bytes.ts";
import type { Certificate } from "../wire/certificate.ts";
import { commits } from "../wire/kinds.ts";
import type { Request } from "../wire/request.ts";
import { Kind } from "../wire/statement.ts";
import { ASSUMED_BYTES, FETCH_SHARE } from "./bulk/gauge.ts";
import { Lane } from "./bulk/lanes.ts";
import type { Context } from "./context.ts";
import { MAX_SIGNED_REQUESTS } from "./requests/fair_share.ts";
import { isLarge, type Pushed } from "./requests/pool.ts";

/** A view of two phases has five messages in a row, and a view of one has three. */
const SECOND_PHASE_FACTOR = 5 / 3;

/** Times one view for the election, and sees whether its block left out what it should have held. */
export class Stopwatch {
  /** Since when work has been waiting. */
  #startedMs: number | undefined;
  readonly #openedMs: number;
  /** Our last push as the view began, unless our links were behind with it. */
  readonly #pushed: Pushed | undefined;
  /** A request that we had pushed when the view before began, and so has had time to arrive. */
  readonly #owed: { readonly request: Request; readonly atMs: number } | undefined;

  constructor(private readonly context: Context, private readonly view: number, last?: Stopwatch) {
    const { pool, courier, effects } = context;
    const { lastPushed } = pool;
    this.#openedMs = effects.nowMs;
    this.#pushed = lastPushed && !courier.isWaiting(lastPushed.digest) ? lastPushed : undefined;
    if (!last || !last.#pushed) return;
    const request = pool.oldestPushed(last.#pushed);
    this.#owed = request && { request, atMs: last.#openedMs };
  }

  get elapsedMs(): number | undefined {
    return this.#startedMs === undefined ? undefined : this.context.effects.nowMs - this.#startedMs;
  }

  /** Runs while there is work, and starts afresh when there is work again. */
  run(hasWork: boolean): void {
    this.#startedMs = hasWork ? this.#startedMs ?? this.context.effects.nowMs : undefined;
  }

  /**
   * The time that links may need for `proposed`, the block of this view, and for its parent. A faulty
   * replica can have either fetched, even where this one had it at hand.
   */
  transferMs(proposed: Hash | undefined): number {
    const { chain, courier, safety, committee, presence } = this.context;
    const own = proposed === undefined ? undefined : chain.held(proposed);
    const parentHash = own?.header.parent ?? safety.high?.block ?? chain.head.hash;
    const parent = chain.held(parentHash);
    const heldMs = courier.transferMs(
      bytesOf(own?.requests ?? []) + bytesOf(parent?.requests ?? []),
    );
    const hasParent = parent || parentHash === chain.head.hash || proposed === chain.head.hash;
    if (hasParent && (own || proposed === undefined)) return heldMs;
    // A block that is missing shows its size only if it is long enough to come in parts.
    const sizes = presence.peers.map(({ id }) => courier.inbox(id).arrivingBytes(Lane.block) ?? 0);
    const missingMs = courier.transferMs(Math.max(ASSUMED_BYTES, ...sizes));
    return heldMs + Math.min(missingMs, FETCH_SHARE * committee.settings.timeoutMs);
  }

  /** Call once the chain has taken `end`, the certificate that ends this view. */
  read(end: Certificate, leader: number, expected?: Expectation): ViewTiming | undefined {
    const { chain, committee: { settings: { timeoutMs } } } = this.context;
    const { view, elapsedMs: durationMs } = this;
    if (durationMs === undefined || end.view !== view) return undefined;
    const fullMs = end.kind === Kind.unanimous ? SECOND_PHASE_FACTOR * durationMs : durationMs;
    const timing = { view, leader, durationMs, fullMs, timeoutMs };
    if (!commits(end.kind)) return { ...timing, transferMs: 0, outcome: "failed" };
    const block = chain.held(end.block);
    const owed = block && expected && this.#fateOfOwed(block, expected.medianMs);
    return { ...timing, transferMs: this.transferMs(end.block), outcome: "committed", owed };
  }

  /** Only our own requests count: a faulty origin may give its requests to all but the leader. */
  #fateOfOwed(block: Block, medianMs: number): ViewTiming["owed"] {
    const { pool, chain, courier, committee } = this.context;
    if (!this.#owed || block.header.hash !== chain.head.hash || endsEpoch(block)) return undefined;
    const { request, atMs } = this.#owed;
    const { requests } = block;
    if (this.#startedMs! - atMs < medianMs / 2) return undefined;
    if (!pool.get(request.digest)) {
      return requests.some(({ digest }) => digest === request.digest) ? "included" : undefined;
    }
    // What would fit is judged with room to spare, since the leader's links may be slower than ours.
    const slots = requests.reduce((sum, it) => sum + slotsOf(it), 0);
    const bytes = bytesOf(requests) + HASH_BYTES * requests.length;
    const roomBytes = Math.max(ASSUMED_BYTES, courier.allowanceBytes / 4);
    const hadRoom = slots + Math.max(slots, slotsOf(request)) <= committee.blockOperations &&
      bytes + Math.max(bytes, request.bytes.length) <= roomBytes &&
      requests.length < MAX_SIGNED_REQUESTS && !requests.some(isLarge);
    return hadRoom ? "left-out" : undefined;
  }
}
