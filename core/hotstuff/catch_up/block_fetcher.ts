import { type Block, decodeBlock, type Header } from "../../wire/block.ts";
import type { Certificate } from "../../wire/certificate.ts";
import type { Query, SyncEntry } from "../../wire/messages.ts";
import { Kind } from "../../wire/statement.ts";
import type { BlockRef } from "../chain.ts";
import type { Context } from "../context.ts";
import { MAX_LAG_BLOCKS } from "../presence.ts";

/** A wider gap is filled upwards from the head, so that it never has to fit in memory. */
const MAX_WALK_BLOCKS = 4;
/** Shares of the view timeout. What seems missing is mostly on its way over another link. */
const GRACE_SHARE = 1 / 300;
const NEAR_RETRY_SHARE = 1 / 16;
const FAR_RETRY_SHARE = 1 / 2;
const MAX_RETRY_DOUBLINGS = 4;
/** Another peer is tried after this many answers, since a faulty one could drip blocks for ever. */
const ANSWERS_PER_PEER = 16;

/** Fetches missed blocks from untrusted peers. A block counts only under a certificate. */
export class BlockFetcher {
  #missing: BlockRef | undefined;
  /** The question that awaits its answer. */
  #asked: Query | undefined;
  #isTimerSet = false;
  #attempts = 0;
  #answers = 0;
  #peer = 0;

  constructor(private readonly context: Context) {}

  /** `likelyPeer` showed us the certificate or the proposal that names the block. */
  step(missing: BlockRef | undefined, likelyPeer: number): void {
    const { effects, committee } = this.context;
    this.#missing = missing;
    const wasAnswered = this.#asked !== undefined && !this.#isOpen(this.#asked);
    if (wasAnswered || !missing) {
      this.#asked = undefined;
      this.#attempts = 0;
    }
    if (!missing) {
      if (this.#isTimerSet) effects.timer("fetch", undefined);
      this.#isTimerSet = false;
    } else if (wasAnswered) {
      if (++this.#answers % ANSWERS_PER_PEER === 0) this.#peer++;
      this.#ask();
    } else if (!this.#isTimerSet) {
      this.#peer = likelyPeer;
      this.#isTimerSet = true;
      effects.timer("fetch", GRACE_SHARE * committee.settings.timeoutMs);
    }
  }

  onTimer(): void {
    if (this.#asked) {
      this.#attempts++;
      this.#peer++;
    }
    this.#ask();
  }

  onBlock(from: number, header: Header, body: Uint8Array): void {
    const isAsked = this.#asked?.type === "get-block" && this.#asked.hash === header.hash;
    if (!isAsked && header.hash !== this.#missing?.block) return;
    if (header.height <= this.context.chain.head.height) return;
    const block = this.#decode(from, header, body);
    if (block) this.context.chain.add(block);
  }

  /** Commits what the entries prove, and returns their highest certificate. */
  onChain(from: number, entries: readonly SyncEntry[]): Certificate | undefined {
    const { chain, effects } = this.context;
    if (!this.#missing) return undefined;
    const proven = entries.slice(0, entries.findLastIndex(({ proof }) => proof) + 1)
      .filter(({ header }) => header.height > chain.head.height);
    if (proven[0]?.header.height !== chain.head.height + 1) return undefined;
    if (!this.#isProven(proven)) return void effects.reject(from, "certificate");
    const blocks: { block: Block; proof?: Certificate }[] = [];
    for (const { header, body, proof } of proven) {
      if (!body) break;
      const block = this.#decode(from, header, body);
      if (!block) return undefined;
      blocks.push({ block, proof });
    }
    if (blocks.length === 0) return undefined;
    chain.commit(blocks);
    effects.add({ type: "sync" });
    return proven.at(-1)!.proof;
  }

  #isProven(entries: readonly SyncEntry[]): boolean {
    const { chain, signatures } = this.context;
    return entries.every(({ header, proof }, i) =>
      header.parent === (entries[i - 1]?.header ?? chain.head).hash &&
      (!proof ||
        (proof.kind === Kind.commit && proof.block === header.hash && signatures.certifies(proof)))
    );
  }

  #decode(from: number, header: Header, body: Uint8Array): Block | undefined {
    try {
      return decodeBlock(header, body);
    } catch {
      return void this.context.effects.reject(from, "block");
    }
  }

  #isOpen(query: Query): boolean {
    const { chain } = this.context;
    if (query.type === "get-chain") return query.fromHeight > chain.head.height;
    return query.type === "get-block" && query.height > chain.head.height &&
      !chain.held(query.hash);
  }

  #ask(): void {
    const { chain, effects, committee, presence } = this.context;
    if (!this.#missing) return;
    const { height, block: hash } = this.#missing;
    const lag = chain.decidedHeight - chain.head.height;
    // Peers may hold the blocks of a long undecided run without having committed them.
    const walks = lag <= MAX_WALK_BLOCKS || (lag <= MAX_LAG_BLOCKS && this.#attempts % 4 === 3);
    this.#asked = walks
      ? { type: "get-block", height, hash }
      : { type: "get-chain", fromHeight: chain.head.height + 1 };

    const everyone = presence.peers.map(({ id }) => id);
    const present = everyone.filter((id) => !presence.isAbsent(id));
    const peers = present.length > 0 && this.#attempts < present.length ? present : everyone;
    const first = Math.max(0, peers.findIndex((id) => id >= this.#peer % committee.size));
    this.#peer = peers[first]!;
    // Near the head a view may be waiting for us, so each retry asks twice as many.
    const isNear = lag <= MAX_LAG_BLOCKS;
    const count = isNear ? Math.min(2 ** this.#attempts, peers.length) : 1;
    for (let i = 0; i < count; i++) effects.send(peers[(first + i) % peers.length]!, this.#asked);

    const doublings = Math.min(Math.floor(this.#attempts / 4), MAX_RETRY_DOUBLINGS);
    const share = (isNear ? NEAR_RETRY_SHARE : FAR_RETRY_SHARE) * 2 ** doublings;
    effects.timer("fetch", Math.min(share, 2) * committee.settings.timeoutMs);
  }
}
