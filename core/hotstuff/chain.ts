import {
  type Block,
  bytesOf,
  endsEpoch,
  fitsBlock,
  genesisHeader,
  type Header,
  timestampOf,
} from "../wire/block.ts";
import type { Hash } from "../wire/bytes.ts";
import type { Certificate } from "../wire/certificate.ts";
import { encodeTransition } from "../epochs/transition.ts";
import { SwleError } from "../errors.ts";
import { headOf, type Manifest } from "../ledger/manifest.ts";
import type { Proposal } from "../wire/messages.ts";
import type { Pool } from "./requests/pool.ts";
import type { Timestamp } from "../wire/pulse.ts";
import { type Request, requestOf } from "../wire/request.ts";
import type { Committee } from "../committee.ts";
import type { Grace } from "./bulk/grace.ts";
import type { Effects } from "./effects.ts";

/** Committed blocks kept at hand for peers that just missed them. */
const RECENT_BLOCKS = 4;
/** Proposals remembered from each peer, in case one that came late is certified. */
const ANNOUNCEMENTS_PER_PEER = 2;
/** A wider gap is filled upwards from the head, so that it never has to fit in memory. */
export const MAX_WALK_BLOCKS = 4;

export interface BlockRef {
  readonly height: number;
  readonly block: Hash;
  /** No certificate names it yet. */
  readonly isProposal?: boolean;
}

export type Path =
  /** The uncommitted blocks from the head's child to the block asked for. */
  | { readonly type: "whole"; readonly blocks: readonly Block[] }
  | { readonly type: "gap"; readonly missing: BlockRef }
  /** The block does not descend from the head. */
  | { readonly type: "stale" };

/** A committed block. One that was committed as an ancestor has no certificate, and needs none. */
export interface Decision {
  readonly header: Header;
  /** Left out if only the header is at hand, and for all that follow. */
  readonly block?: Block;
  readonly proof?: Certificate;
}

/** The committed head, and the tree of blocks that may follow it. */
export class Chain {
  /** The block before the epoch's first. It is committed, though this replica may lack it. */
  readonly start: BlockRef;
  /** The last that it has committed in this run and epoch. `undefined` if a snapshot may hide one. */
  timestamp: Timestamp | undefined = [];
  #head: Header;
  /** The highest commit certificate seen. Its block may still be missing. */
  #decided: Certificate | undefined;
  /** The highest that was within a walk of the head. A walk ends there, however far the others go on. */
  #near: BlockRef | Certificate | undefined;
  readonly #tree = new Map<Hash, Block>();
  /** The uncommitted blocks that the store holds. Of one view, it can commit only the last. */
  #kept: Block[];
  readonly #announced = new Map<number, Proposal[]>();
  #recent: Block[] = [];
  #hasEnded = false;

  constructor(
    private readonly committee: Committee,
    private readonly pool: Pool,
    private readonly grace: Grace,
    private readonly effects: Effects,
    head: Header | undefined,
    pending: readonly Block[],
  ) {
    const genesis = genesisHeader(committee);
    this.start = committee.charter.start ?? { height: 0, block: genesis.hash };
    this.#head = head ?? genesis;
    this.#kept = [...pending];
    for (const block of pending) this.#tree.set(block.header.hash, block);
    this.#noteIfNear();
  }

  get head(): Header {
    return this.#head;
  }

  get decided(): Certificate | undefined {
    return this.#decided;
  }

  /** The highest height known to be committed anywhere. */
  get decidedHeight(): number {
    return Math.max(this.#head.height, (this.#decided ?? this.start).height);
  }

  get kept(): readonly Block[] {
    return this.#kept;
  }

  /** No uncommitted block that this replica has voted for, and that may yet commit, is higher. */
  get keptHeight(): number {
    return this.#kept.reduce((most, { header }) => Math.max(most, header.height), 0);
  }

  /** Whether what it lacks first is a few blocks below a commit certificate. */
  get isWalking(): boolean {
    return (this.#near?.height ?? 0) > this.#head.height;
  }

  /** The size of the uncommitted blocks that it holds. */
  get heldBytes(): number {
    return this.#tree.values().reduce((sum, { requests }) => sum + bytesOf(requests), 0);
  }

  decide(certificate: Certificate): void {
    if (certificate.view <= (this.#decided?.view ?? 0)) return;
    this.#decided = certificate;
    this.#noteIfNear();
  }

  /** Notes a proposal whose digests match its header. It is used only if something valid names its hash. */
  announce(peer: number, proposal: Proposal): void {
    const earlier = this.#announced.get(peer) ?? [];
    this.#announced.set(peer, [proposal, ...earlier.slice(0, ANNOUNCEMENTS_PER_PEER - 1)]);
  }

  /** Takes a block that is within the limits. */
  add(block: Block): void {
    this.grace.onBlock(bytesOf(block.requests));
    this.#tree.set(block.header.hash, block);
  }

  /** A block to give to a peer. */
  held(hash: Hash): Block | undefined {
    return this.#tree.get(hash) ?? this.#recent.find(({ header }) => header.hash === hash);
  }

  /** A request of an uncommitted block that it holds. */
  heldRequest(digest: Hash): Request | undefined {
    const requests = this.#tree.values().flatMap(({ requests }) => requests);
    return requests.find((request) => request.digest === digest);
  }

  /** A proposal of the block with this hash, if one was announced. */
  proposalOf(hash: Hash): Proposal | undefined {
    for (const proposals of this.#announced.values()) {
      const proposal = proposals.find(({ header }) => header.hash === hash);
      if (proposal) return proposal;
    }
    return undefined;
  }

  /** An uncommitted block: one that is held, or that a proposal and the pool add up to. */
  find(hash: Hash): Block | undefined {
    const proposal = this.#tree.has(hash) ? undefined : this.proposalOf(hash);
    if (proposal) this.assemble(proposal);
    return this.#tree.get(hash);
  }

  /** The block that a proposal adds up to, unless a request is neither in `rest` nor in the pool. */
  assemble(
    { header, digests, timestamp }: Proposal,
    rest?: ReadonlyMap<Hash, Request>,
  ): Block | "oversized" | undefined {
    const own = timestamp && requestOf(timestamp);
    const requests: Request[] = [];
    for (const digest of digests) {
      const request = digest === own?.digest ? own : rest?.get(digest) ?? this.pool.get(digest);
      if (!request) return undefined;
      requests.push(request);
    }
    if (!fitsBlock(requests, this.committee.blockOperations)) return "oversized";
    const block = { header, requests };
    this.add(block);
    return block;
  }

  /** `tip` is certified, or left out for the start of the epoch. */
  pathTo(tip: BlockRef = this.start): Path {
    const blocks: Block[] = [];
    let { height, block: hash } = tip;
    for (; height > this.#head.height; height--) {
      const block = this.find(hash);
      if (!block) return { type: "gap", missing: { height, block: hash } };
      blocks.push(block);
      hash = block.header.parent;
    }
    if (hash !== this.#head.hash) return { type: "stale" };
    return { type: "whole", blocks: blocks.reverse() };
  }

  /** Whether one of the blocks holds a change of this epoch. */
  endsAmong(blocks: readonly Block[]): boolean {
    return blocks.some((block) => endsEpoch(block) && block.header.height > this.start.height);
  }

  /**
   * Stores a block that is certified, or about to get our prepare vote. A certificate of the block
   * that we voted for can come to light at any time.
   */
  keep(block: Block): void {
    const { view, hash } = block.header;
    if (this.#kept.findLast(({ header }) => header.view === view)?.header.hash === hash) return;
    this.#kept = [...this.#kept.filter(({ header }) => header.hash !== hash), block];
    this.effects.write({ type: "block", block });
  }

  /** Commits up to the highest commit certificate, or says which block that waits for. */
  settle(): BlockRef | undefined {
    return this.#commitTo(this.#near) ?? this.#commitTo(this.#decided ?? this.start);
  }

  #commitTo(decided: BlockRef | Certificate | undefined): BlockRef | undefined {
    if (!decided || decided.height <= this.#head.height || this.#hasEnded) return undefined;
    const path = this.pathTo(decided);
    if (path.type === "gap") return path.missing;
    if (path.type === "stale") {
      throw new SwleError(
        "damaged",
        `a quorum committed block ${decided.height} on another chain than this replica's: more ` +
          "than f replicas are faulty, or the others were restored from an older backup",
      );
    }
    const proof = "votes" in decided ? decided : undefined;
    const last = path.blocks.at(-1);
    this.commit(path.blocks.map((block) => (
      { header: block.header, block, proof: block === last ? proof : undefined }
    )));
    return undefined;
  }

  /** Appends blocks that are proven to follow the head, as far as a change that ends the epoch. */
  commit(run: readonly Decision[]): void {
    const blocks: Block[] = [];
    for (const { header, block, proof } of run) {
      if (!block || this.#hasEnded) break;
      this.keep(block);
      this.effects.write({ type: "commit", header, proof });
      this.pool.commit(block.requests);
      this.#hasEnded = this.endsAmong([block]);
      this.timestamp = timestampOf(block) ?? this.timestamp;
      blocks.push(block);
    }
    if (blocks.length === 0) return;
    this.#recent = [...this.#recent, ...blocks].slice(-RECENT_BLOCKS);
    this.#moveHead(blocks.map(({ header }) => header));
    this.effects.add({ type: "ledger", call: { type: "apply", blocks } });
    if (this.#hasEnded) this.#end(run.slice(blocks.length - 1));
  }

  /** `run` begins with the change. What follows it only proves it. */
  #end(run: readonly Decision[]): void {
    const proven = run.slice(0, run.findIndex(({ proof }) => proof) + 1);
    const transition = encodeTransition({
      request: run[0]!.block!.requests[0]!.bytes,
      headers: proven.map(({ header }) => header.bytes),
      proof: proven.at(-1)!.proof!,
    });
    this.effects.add({ type: "end", transition });
  }

  /** Jumps to a snapshot that f+1 replicas vouch for. */
  install(manifest: Manifest, chunks: Uint8Array[]): void {
    if (headOf(manifest).height <= this.#head.height) return;
    manifest.chunks.forEach((hash, i) =>
      this.effects.write({ type: "chunk", hash, bytes: chunks[i]! })
    );
    this.effects.write({ type: "snapshot", manifest });
    this.effects.add({ type: "sync" });
    this.pool.dropPeers();
    this.timestamp = undefined;
    this.#moveHead(manifest.headers);
    this.effects.add({ type: "ledger", call: { type: "install", manifest, chunks } });
  }

  #moveHead(headers: readonly Header[]): void {
    const known = Math.max(this.#head.height, this.start.height);
    const proposals = headers.filter(({ height }) => height > known);
    const head = this.#head = headers.at(-1)!;
    for (const [hash, { header }] of this.#tree) {
      if (header.view <= head.view) this.#tree.delete(hash);
    }
    this.#kept = this.#kept.filter(({ header }) => header.view > head.view);
    this.#noteIfNear();
    this.effects.tell({ type: "finalize", proposals });
  }

  #noteIfNear(): void {
    const decided = this.#decided ?? this.start;
    if (decided.height <= this.#head.height + MAX_WALK_BLOCKS) this.#near = decided;
  }
}
