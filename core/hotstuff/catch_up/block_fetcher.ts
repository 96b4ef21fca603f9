import { KIB } from "../../limits.ts";
import { bytesOf, type Header } from "../../wire/block.ts";
import type { Hash } from "../../wire/bytes.ts";
import type { Certificate } from "../../wire/certificate.ts";
import type { SyncEntry } from "../../wire/messages.ts";
import { REVIEW_SHARE } from "../bulk/wait.ts";
import { type BlockRef, MAX_WALK_BLOCKS } from "../chain.ts";
import type { Context } from "../context.ts";
import { MAX_LAG_BLOCKS } from "../presence.ts";
import { checkedBlock, completes, provenBlocks } from "./answers.ts";
import { type Goal, Search } from "./search.ts";
import { Sources } from "./sources.ts";

/** A share of the view timeout. What seems missing is mostly on its way over another link. */
const GRACE_SHARE = 1 / 300;
/** What a block is worth beyond its requests, in judging a peer's pace. */
const BLOCK_WEIGHT_BYTES = KIB;

/** Fetches missed blocks from untrusted peers. */
export class BlockFetcher {
  #missing: BlockRef | undefined;
  /** Set for as long as anything is missing. */
  #sources: Sources | undefined;
  #search: Search | undefined;
  /** Since the last progress: the rounds that have failed, and who has said that it has pruned. */
  #rounds = 0;
  readonly #pruned = new Set<number>();
  #restsUntilMs = 0;

  constructor(private readonly context: Context) {}

  awaits(peer: number, lane: number): boolean {
    return this.#search?.awaits(peer, lane) ?? false;
  }

  /** `likelyPeer` showed us the certificate or the proposal that names the block. */
  step(missing: BlockRef | undefined, likelyPeer: number): void {
    const { effects, committee } = this.context;
    this.#missing = missing;
    const isOver = this.#search !== undefined && !this.#isOpen(this.#search);
    if (isOver) this.#reset();
    if (!missing) {
      if (this.#sources) effects.timer("fetch", undefined);
      this.#sources = undefined;
    } else if (!this.#sources || (isOver && missing.isProposal)) {
      this.#sources = new Sources(this.context, likelyPeer);
      effects.timer("fetch", GRACE_SHARE * committee.settings.timeoutMs);
    } else if (isOver) this.#ask();
  }

  /** Also asks `holders`, since a view is waiting: when the search begins, or else `atOnce`. */
  hurry(holders: readonly number[], atOnce: boolean): void {
    if (holders.length === 0) return;
    if (atOnce && !this.#search) this.#ask(holders);
    else this.#search?.askToo(holders);
  }

  onTimer(): void {
    this.#search?.review();
    this.#ask();
  }

  onBlock(from: number, header: Header, body: Uint8Array): void {
    const { chain, effects } = this.context;
    const query = this.#search?.goal.query;
    const isAsked = query?.type === "get-block" && query.hash === header.hash;
    const isNews = header.height > chain.head.height && !chain.held(header.hash);
    if (!isNews || (!isAsked && header.hash !== this.#missing?.block)) return effects.waste();
    const block = checkedBlock(this.context, header, body);
    if (block) chain.add(block);
    else effects.reject(from, "block");
    if (isAsked) this.#answered(from, block ? BLOCK_WEIGHT_BYTES + body.length : 0);
  }

  onRest(from: number, hash: Hash, body: Uint8Array): void {
    const { effects, chain } = this.context;
    if (this.#search?.goal.narrower?.hash !== hash || chain.held(hash)) return effects.waste();
    const isComplete = completes(this.context, hash, body);
    this.#answered(from, isComplete ? BLOCK_WEIGHT_BYTES + body.length : 0);
  }

  /** Commits what the entries prove, and returns their highest certificate. */
  onChain(from: number, entries: readonly SyncEntry[]): Certificate | undefined {
    const { chain, effects } = this.context;
    const proven = this.#missing && provenBlocks(this.context, from, entries);
    const bytes = proven?.reduce(
      (sum, { block }) => block ? sum + BLOCK_WEIGHT_BYTES + bytesOf(block.requests) : sum,
      0,
    );
    if (this.#search?.goal.query.type === "get-chain") this.#answered(from, bytes ?? 0);
    if (!proven) return void effects.waste(entries.length / 16);
    chain.commit(proven);
    effects.add({ type: "sync" });
    return proven.at(-1)!.proof;
  }

  /** Returns whether f+1 peers have now said so, of whom one is correct. */
  onPruned(from: number): boolean {
    if (!this.#search?.close(from, 0)) return false;
    if (this.#pruned.add(from).size > this.context.committee.maxFaulty) return true;
    this.#ask();
    return false;
  }

  #answered(from: number, usefulBytes: number): void {
    const search = this.#search!;
    if (!search.close(from, usefulBytes)) return;
    if (usefulBytes > 0) search.end();
    else this.#ask();
  }

  #isOpen(search: Search): boolean {
    const { chain } = this.context;
    const { query } = search.goal;
    const missing = this.#missing;
    if (!missing) return false;
    // A block that nobody was asked for does not end the wait for those that are on their way.
    if (query.type === "get-chain") return search.isWaiting || query.fromHeight > chain.head.height;
    if (query.height <= chain.head.height || chain.held(query.hash)) return false;
    if (query.hash !== missing.block) return !search.isProposal;
    search.isProposal = missing.isProposal ?? false;
    return true;
  }

  #reset(): void {
    this.#search?.end();
    this.#search = undefined;
    this.#rounds = this.#restsUntilMs = 0;
    this.#pruned.clear();
  }

  /** Asks the next peers, unless an answer is on its way. */
  #ask(first: readonly number[] = []): void {
    const { effects, committee } = this.context;
    const missing = this.#missing;
    if (!missing) return;
    effects.timer("fetch", REVIEW_SHARE * committee.settings.timeoutMs);
    const search = this.#search;
    if (search?.isWaiting || effects.nowMs < this.#restsUntilMs) return;
    if (search && this.#restsUntilMs === 0) {
      if (search.askNext()) return;
      this.#restsUntilMs = effects.nowMs + search.restMs;
      this.#rounds++;
      return;
    }
    this.#restsUntilMs = 0;
    this.#search = new Search(this.context, this.#sources!, this.#goal(missing), this.#rounds);
    this.#search.isProposal = missing.isProposal ?? false;
    if (!this.#search.askToo(first)) this.#search.askNext();
  }

  #goal({ height, block: hash }: BlockRef): Goal {
    const { chain, pool } = this.context;
    const lag = chain.decidedHeight - chain.head.height;
    const isUrgent = lag <= MAX_LAG_BLOCKS;
    // Peers may hold the blocks of a long undecided run without having committed them.
    const isNear = lag <= MAX_WALK_BLOCKS || (chain.isWalking && this.#rounds === 0);
    const walks = isNear || (isUrgent && this.#rounds % 2 === 1);
    if (!walks) {
      return { isUrgent, query: { type: "get-chain", fromHeight: chain.head.height + 1 } };
    }
    const query = { type: "get-block", height, hash } as const;
    const digests = chain.proposalOf(hash)?.digests ?? [];
    const indexes = digests.flatMap((digest, index) => pool.get(digest) ? [] : [index]);
    if (indexes.length === digests.length) return { isUrgent, query };
    return { isUrgent, query, narrower: { ...query, type: "get-rest", indexes } };
  }
}
