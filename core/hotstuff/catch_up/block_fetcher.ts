import { KIB } from "../../limits.ts";
import { bytesOf, type Header } from "../../wire/block.ts";
import type { Hash } from "../../wire/bytes.ts";
import type { Certificate } from "../../wire/certificate.ts";
import type { MessageOf, SyncEntry } from "../../wire/messages.ts";
import { Lane } from "../bulk/lanes.ts";
import { REVIEW_SHARE, Wait } from "../bulk/wait.ts";
import type { BlockRef } from "../chain.ts";
import type { Context } from "../context.ts";
import { MAX_LAG_BLOCKS } from "../presence.ts";
import { checkedBlock, completes, provenBlocks } from "./answers.ts";
import { Sources } from "./sources.ts";

/** A wider gap is filled upwards from the head, so that it never has to fit in memory. */
const MAX_WALK_BLOCKS = 4;
/** Shares of the view timeout. What seems missing is mostly on its way over another link. */
const GRACE_SHARE = 1 / 300;
const NEAR_PATIENCE_SHARE = 1 / 16;
const FAR_PATIENCE_SHARE = 1 / 4;
const WITNESS_SHARE = 1 / 4;
const MAX_PATIENCE_SHARE = 2;
/** What a block is worth beyond its requests, in judging a peer's pace. */
const BLOCK_WEIGHT_BYTES = KIB;

/** The search for one block, or for the run of blocks after the head. */
interface Search {
  readonly query: MessageOf<"get-block" | "get-chain">;
  /** Asks for less, if the pool holds some of the block. */
  readonly narrower?: MessageOf<"get-rest">;
  /** The block may never be certified, and is of use only while its view lasts. */
  isProposal: boolean;
  readonly waits: Map<number, Wait>;
  /** The size of the block, as each peer that has begun to send it gives it. */
  readonly sizes: Map<number, number>;
  witnessAtMs: number;
}

/** Fetches missed blocks from untrusted peers. */
export class BlockFetcher {
  #missing: BlockRef | undefined;
  #sources: Sources | undefined;
  #search: Search | undefined;
  /** Since the last progress: who has been asked in this round, and the rounds before it. */
  readonly #asked = new Set<number>();
  #rounds = 0;
  #restsUntilMs = 0;
  readonly #pruned = new Set<number>();

  constructor(private readonly context: Context) {}

  /** `likelyPeer` showed us the certificate or the proposal that names the block. */
  step(missing: BlockRef | undefined, likelyPeer: number): void {
    const { effects, committee } = this.context;
    this.#missing = missing;
    const search = this.#search;
    const isOver = search !== undefined && !this.#isOpen(search);
    if (isOver) this.#end(search);
    if (!missing) {
      if (this.#sources) effects.timer("fetch", undefined);
      this.#sources = undefined;
    } else if (!this.#sources || (isOver && missing.isProposal)) {
      this.#sources = new Sources(this.context, likelyPeer);
      effects.timer("fetch", GRACE_SHARE * committee.settings.timeoutMs);
    } else if (isOver) this.#ask();
  }

  onTimer(): void {
    for (const wait of this.#search?.waits.values() ?? []) {
      if (wait.isOverdue()) this.#close(wait.peer, 0);
    }
    if (this.#search?.query.type === "get-block") this.#compareSizes(this.#search);
    this.#ask();
  }

  onBlock(from: number, header: Header, body: Uint8Array): void {
    const { chain, effects } = this.context;
    const query = this.#search?.query;
    const isAsked = query?.type === "get-block" && query.hash === header.hash;
    const isNews = header.height > chain.head.height && !chain.held(header.hash);
    if (!isNews || (!isAsked && header.hash !== this.#missing?.block)) return effects.waste();
    const block = checkedBlock(this.context, header, body);
    if (isAsked) this.#close(from, block ? BLOCK_WEIGHT_BYTES + body.length : 0);
    if (block) return chain.add(block);
    effects.reject(from, "block");
    if (isAsked) this.#ask();
  }

  onRest(from: number, hash: Hash, body: Uint8Array): void {
    const { effects, chain } = this.context;
    const search = this.#search;
    if (search?.narrower?.hash !== hash || chain.held(hash)) return effects.waste();
    const isComplete = completes(this.context, hash, body);
    const wasAsked = this.#close(from, isComplete ? BLOCK_WEIGHT_BYTES + body.length : 0);
    if (isComplete) return;
    effects.waste(body.length / (4 * KIB));
    if (wasAsked) this.#ask();
  }

  /** Commits what the entries prove, and returns their highest certificate. */
  onChain(from: number, entries: readonly SyncEntry[]): Certificate | undefined {
    const { chain, effects } = this.context;
    const proven = this.#missing && provenBlocks(this.context, from, entries);
    const bytes = proven?.blocks
      .reduce((sum, { block }) => sum + BLOCK_WEIGHT_BYTES + bytesOf(block.requests), 0);
    const wasAsked = this.#search?.query.type === "get-chain" && this.#close(from, bytes ?? 0);
    if (!proven) {
      if (wasAsked) this.#ask();
      return void effects.waste(entries.length / 16);
    }
    chain.commit(proven.blocks);
    effects.add({ type: "sync" });
    return proven.proof;
  }

  /** Returns whether f+1 peers have now said so, of whom one is correct. */
  onPruned(from: number): boolean {
    if (!this.#close(from, 0)) return false;
    if (this.#pruned.add(from).size > this.context.committee.maxFaulty) return true;
    this.#ask();
    return false;
  }

  #isOpen({ query, isProposal, waits }: Search): boolean {
    const { chain } = this.context;
    const missing = this.#missing;
    if (!missing) return false;
    // A block that another peer brought does not end the wait for those that are on their way.
    if (query.type === "get-chain") return waits.size > 0 || query.fromHeight > chain.head.height;
    if (query.height <= chain.head.height || chain.held(query.hash)) return false;
    if (query.hash !== missing.block) return !isProposal;
    this.#search!.isProposal = missing.isProposal ?? false;
    return true;
  }

  #end({ query, waits }: Search): void {
    if (query.type === "get-block") {
      for (const peer of waits.keys()) this.context.courier.inbox(peer).decline(Lane.block);
    }
    this.#search = undefined;
    this.#rounds = this.#restsUntilMs = 0;
    this.#asked.clear();
    this.#pruned.clear();
  }

  /** Ends the wait for `peer`, and returns whether there was one. */
  #close(peer: number, usefulBytes: number): boolean {
    const wait = this.#search?.waits.get(peer);
    if (wait) this.#sources!.note(peer, wait.elapsedMs, usefulBytes);
    return this.#search?.waits.delete(peer) ?? false;
  }

  /**
   * A view may wait for the block, and a faulty peer could send junk for long. So while a long answer
   * arrives, f more peers are asked one by one, and each is stopped once it has given the same size.
   */
  #compareSizes(search: Search): void {
    const { courier, grace, effects, committee } = this.context;
    const { waits, sizes } = search;
    const running = new Set<number>();
    for (const peer of waits.keys()) {
      const inbox = courier.inbox(peer);
      const bytes = inbox.arrivingBytes(Lane.block);
      if (bytes === undefined) continue;
      if (!sizes.has(peer)) grace.onBlock(bytes);
      sizes.set(peer, bytes);
      if (running.has(bytes)) {
        inbox.decline(Lane.block);
        waits.delete(peer);
      }
      running.add(bytes);
    }
    const lacksWitness = running.size > 0 && sizes.size <= committee.maxFaulty;
    if (lacksWitness && effects.nowMs >= search.witnessAtMs) this.#send(search, 1);
  }

  /** Asks the next peers, unless an answer is on its way. */
  #ask(): void {
    const { chain, effects, committee } = this.context;
    const { timeoutMs } = committee.settings;
    if (!this.#missing) return;
    effects.timer("fetch", REVIEW_SHARE * timeoutMs);
    if (this.#search?.waits.size || effects.nowMs < this.#restsUntilMs) return;
    if (this.#asked.size === committee.size - 1) {
      this.#asked.clear();
      this.#restsUntilMs = effects.nowMs + this.#patienceShare(NEAR_PATIENCE_SHARE) * timeoutMs;
      this.#rounds++;
      return;
    }
    const { height, block: hash, isProposal = false } = this.#missing;
    const lag = chain.decidedHeight - chain.head.height;
    const isNear = lag <= MAX_LAG_BLOCKS;
    // Peers may hold the blocks of a long undecided run without having committed them.
    const walks = lag <= MAX_WALK_BLOCKS || (isNear && this.#rounds % 2 === 1);
    const query: Search["query"] = walks
      ? { type: "get-block", height, hash }
      : { type: "get-chain", fromHeight: chain.head.height + 1 };
    const narrower = query.type === "get-block" ? this.#narrowed(query) : undefined;
    const search = { query, narrower, isProposal, witnessAtMs: 0 };
    this.#search = { ...search, waits: new Map(), sizes: new Map() };
    // A view may be waiting for us, so each retry asks twice as many, up to f+1.
    this.#send(this.#search, walks ? Math.min(this.#asked.size, committee.maxFaulty) + 1 : 1);
  }

  #narrowed({ height, hash }: MessageOf<"get-block">): MessageOf<"get-rest"> | undefined {
    const { chain, pool } = this.context;
    const digests = chain.proposalOf(hash)?.digests ?? [];
    const indexes = digests.flatMap((digest, index) => pool.get(digest) ? [] : [index]);
    return indexes.length < digests.length
      ? { type: "get-rest", height, hash, indexes }
      : undefined;
  }

  #send(search: Search, count: number): void {
    const { effects, committee, courier } = this.context;
    const { query, narrower, waits } = search;
    const share = query.type === "get-block" ? NEAR_PATIENCE_SHARE : FAR_PATIENCE_SHARE;
    for (
      const peer of this.#sources!.ranked().filter((id) => !this.#asked.has(id)).slice(0, count)
    ) {
      this.#asked.add(peer);
      waits.set(peer, new Wait(this.context, peer, this.#patienceShare(share)));
      effects.send(peer, courier.isPaced(peer) ? narrower ?? query : query);
    }
    search.witnessAtMs = effects.nowMs + WITNESS_SHARE * committee.settings.timeoutMs;
  }

  #patienceShare(first: number): number {
    return Math.min(first * 2 ** this.#rounds, MAX_PATIENCE_SHARE);
  }
}
