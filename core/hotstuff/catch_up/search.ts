import type { MessageOf } from "../../wire/messages.ts";
import { Lane, laneOf } from "../bulk/lanes.ts";
import { Wait } from "../bulk/wait.ts";
import type { Context } from "../context.ts";
import type { Sources } from "./sources.ts";

/** Shares of the view timeout, for which a peer may be silent. They double with each round. */
const BLOCK_PATIENCE_SHARE = 1 / 16;
const CHAIN_PATIENCE_SHARE = 1 / 4;
const MAX_PATIENCE_SHARE = 2;
/** The share after which one more peer is asked, although an answer seems to be on its way. */
const WITNESS_SHARE = 1 / 4;
/** Two answers whose sizes differ by less than this share are taken for the same. */
const TWIN_SHARE = 0.1;

export interface Goal {
  readonly query: MessageOf<"get-block" | "get-chain">;
  /** Asks for less, if the pool holds some of the block. */
  readonly narrower?: MessageOf<"get-rest">;
  /** Whether the replica is so near the head that a view may be waiting for it. */
  readonly isUrgent: boolean;
}

/** One round of the peers, for one block or for the run of blocks after the head. */
export class Search {
  /** The block may never be certified, and is of use only while its view lasts. */
  isProposal = false;
  readonly #lane: Lane;
  readonly #asked = new Set<number>();
  readonly #waits = new Map<number, Wait>();
  /** The size of the answer, as each peer that has begun to send it first gave it. */
  readonly #sizes = new Map<number, number>();
  #witnessAtMs = 0;

  /** `rounds` have failed before this one. */
  constructor(
    private readonly context: Context,
    private readonly sources: Sources,
    readonly goal: Goal,
    private readonly rounds: number,
  ) {
    this.#lane = laneOf(goal.query);
  }

  get isWaiting(): boolean {
    return this.#waits.size > 0;
  }

  /** How long to rest once every peer has failed. */
  get restMs(): number {
    return this.#patienceShare(BLOCK_PATIENCE_SHARE) * this.context.committee.settings.timeoutMs;
  }

  /** Whether what `peer` sends in `lane` may be the answer. */
  awaits(peer: number, lane: number): boolean {
    return lane === this.#lane && this.#asked.has(peer);
  }

  /** Asks the next peers, and returns false if none is left. */
  askNext(): boolean {
    const { maxFaulty } = this.context.committee;
    // For a block that is not known to be large, each retry asks twice as many, up to f+1.
    const isCheap = this.#lane === Lane.block && this.#sizes.size === 0;
    return this.#ask(isCheap ? Math.min(this.#asked.size, maxFaulty) + 1 : 1);
  }

  /** Asks those of `peers` that it has not, if it is for one block. Returns whether there were any. */
  askToo(peers: readonly number[]): boolean {
    const isNew = (id: number) => id !== this.context.self && !this.#asked.has(id);
    return this.#lane === Lane.block && peers.some(isNew) && this.#ask(Infinity, peers);
  }

  /** Ends the wait for `peer`, and returns whether there was one. */
  close(peer: number, usefulBytes: number): boolean {
    const wait = this.#waits.get(peer);
    if (wait) this.sources.note(peer, wait.elapsedMs, usefulBytes);
    return this.#waits.delete(peer);
  }

  /** Stops the answers that are still on their way. */
  end(): void {
    for (const peer of this.#waits.keys()) {
      this.context.courier.inbox(peer).decline(this.#lane);
      this.close(peer, 0);
    }
  }

  review(): void {
    const { committee, effects, grace } = this.context;
    this.#stopTwins();
    for (const { peer, elapsedMs } of this.#waits.values()) {
      // A leader may have all other voters to serve as well, and they may lack its block too.
      const isEarly = elapsedMs < WITNESS_SHARE * committee.settings.timeoutMs;
      if (isEarly && (this.#sizes.has(peer) || this.isProposal)) continue;
      const sizeBytes = this.#sizes.get(peer);
      if (this.#waits.get(peer)!.isOverdue(sizeBytes)) this.close(peer, 0);
      else if (sizeBytes && this.#lane === Lane.block) grace.onFetching(sizeBytes);
    }
    // A faulty peer could send junk for long. Of f+1 that give a size, one gives the true one.
    const lacksWitness = this.goal.isUrgent && this.#sizes.size <= committee.maxFaulty;
    if (!this.isWaiting || !lacksWitness || effects.nowMs < this.#witnessAtMs) return;
    if (!this.#waits.values().some((wait) => this.#isCredible(wait))) this.#ask(1);
  }

  /**
   * Whether a run of blocks comes fast, from a peer that has already been of as much use. It may
   * have earned that in order to send junk, so it is believed for one timeout at most.
   */
  #isCredible({ peer, takenBytes, elapsedMs }: Wait): boolean {
    const { courier, committee: { settings } } = this.context;
    if (this.#lane !== Lane.archive || elapsedMs >= settings.timeoutMs) return false;
    const bytes = this.#sizes.get(peer) ?? Infinity;
    return takenBytes <= bytes && this.sources.usefulBytes(peer) >= (1 - TWIN_SHARE) * bytes &&
      elapsedMs <= courier.transferMs(takenBytes);
  }

  /** Of long answers of one size, only the one that should end first goes on. */
  #stopTwins(): void {
    const { courier } = this.context;
    const arriving = [...this.#waits.values()].flatMap(({ peer, takenBytes, elapsedMs }) => {
      const bytes = courier.inbox(peer).arrivingBytes(this.#lane);
      if (bytes === undefined || takenBytes === 0) return [];
      if (!this.#sizes.has(peer)) this.#sizes.set(peer, bytes);
      // The first parts may pass a shaper at any speed.
      const bytesPerMs = Math.min(takenBytes / elapsedMs, courier.bytesPerMs);
      // One that has taken more than its size has begun again, and may do so for ever.
      const leftMs = takenBytes > bytes ? Infinity : (bytes - takenBytes) / bytesPerMs;
      return [{ peer, bytes, leftMs }];
    });
    const running: number[] = [];
    for (const { peer, bytes } of arriving.sort((a, b) => a.leftMs - b.leftMs)) {
      const isLong = bytes > courier.allowanceBytes || this.#lane === Lane.archive;
      if (isLong && running.some((other) => Math.abs(other - bytes) <= TWIN_SHARE * bytes)) {
        courier.inbox(peer).decline(this.#lane);
        this.close(peer, 0);
      } else running.push(bytes);
    }
  }

  #ask(count: number, among?: readonly number[]): boolean {
    const { effects, committee, courier, chain } = this.context;
    const { narrower } = this.goal;
    let { query } = this.goal;
    // A late answer may have moved the head since the search began.
    if (query.type === "get-chain") query = { ...query, fromHeight: chain.head.height + 1 };
    const first = this.#lane === Lane.block ? BLOCK_PATIENCE_SHARE : CHAIN_PATIENCE_SHARE;
    const peers = this.sources.ranked().filter((id) =>
      !this.#asked.has(id) && (among?.includes(id) ?? true)
    ).slice(0, count);
    for (const peer of peers) {
      this.#asked.add(peer);
      this.#waits.set(peer, new Wait(this.context, peer, this.#lane, this.#patienceShare(first)));
      effects.send(peer, courier.isPaced(peer) ? narrower ?? query : query);
    }
    this.#witnessAtMs = effects.nowMs + WITNESS_SHARE * committee.settings.timeoutMs;
    return peers.length > 0;
  }

  #patienceShare(first: number): number {
    return Math.min(first * 2 ** this.rounds, MAX_PATIENCE_SHARE);
  }
}
