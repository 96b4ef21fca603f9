import { type Block, bytesOf, endsEpoch, type Header } from "../wire/block.ts";
import type { Hash } from "../wire/bytes.ts";
import type { Charter } from "../epochs/charter.ts";
import { sha256 } from "../wire/hash.ts";
import { KIB, MAX_SYNC_ENTRIES, MIB } from "../limits.ts";
import type { Write } from "../writes.ts";
import { chunksOf } from "./chunks.ts";
import { type Manifest, MAX_CHUNK_BYTES } from "./manifest.ts";
import { EMPTY_DIRECTORY } from "./table/directory.ts";
import { PagedTable } from "./table/paged_table.ts";

/** What a block costs to replay beyond its requests, counted as bytes. */
const BLOCK_WEIGHT_BYTES = 4 * KIB;
/** This much to replay brings the next snapshot forward. */
const REPLAY_BYTES = 64 * MIB;

/** What a chunk costs to write beyond its bytes. */
const CHUNK_WEIGHT_BYTES = 2 * KIB;
/** The table is written by the time that this share of the way to the next snapshot is gone. */
const TABLE_DEADLINE_SHARE = 1 / 2;

interface Draft {
  readonly headers: readonly Header[];
  readonly remaining: Iterator<Uint8Array>;
  readonly chunks: Hash[];
  sizeBytes: number;
}

/**
 * Decides when to take snapshots, and writes them a chunk at a time. The heights depend on the
 * chain alone, so that f+1 replicas can vouch for the same one. A snapshot waits until the blocks
 * since the last outweigh its chunks, which keeps the cost per write constant however large they are.
 * The table does not count there, since only what has changed in it is written.
 */
export class Snapshotter {
  #headers: Header[] = [];
  #last: Manifest | undefined;
  #lastChunks = new Set<Hash>();
  #draft: Draft | undefined;
  #blocks = 0;
  #weightBytes = 0;

  constructor(
    /** The epoch in which the block at a height was proposed. */
    private readonly charterAt: (height: number) => Charter,
    private readonly write: (write: Write) => void,
    private readonly table: PagedTable = new PagedTable(),
  ) {}

  /** The latest headers, which are enough to rebuild the LeaderList. */
  get headers(): readonly Header[] {
    return this.#headers.slice(-this.#headerCount);
  }

  get isWriting(): boolean {
    return this.#draft !== undefined;
  }

  /** Carries on from a snapshot, and gives the table its state. The chunks are restored after. */
  resume(manifest: Manifest): void {
    this.table.restore(manifest.table ?? EMPTY_DIRECTORY);
    this.#headers = [...manifest.headers];
    this.#blocks = this.#weightBytes = 0;
    this.#finish(manifest);
  }

  /** Call after each block has run. */
  onBlock(block: Block, capture: () => Iterable<Uint8Array>): void {
    const { header, requests } = block;
    const isLast = endsEpoch(block);
    if (isLast) this.#headers = [];
    const countBefore = this.#headerCount;
    this.#headers.push(header);
    // A restore may raise the count. How many spare headers there are depends on where one began.
    if (this.#headerCount > countBefore) this.#headers = this.#headers.slice(-countBefore - 1);
    if (this.#headers.length > 2 * this.#headerCount) this.#headers = [...this.headers];
    this.#blocks++;
    this.#weightBytes += BLOCK_WEIGHT_BYTES + bytesOf(requests);
    const { table } = this;
    const dueShare = Math.max(
      this.#blocks / this.charterAt(header.height).consensus.snapshotBlocks,
      this.#weightBytes / REPLAY_BYTES,
      table.fullness,
    );
    // Each block pays its part, or the one that brings the next snapshot might have to pay for all.
    while (table.progress < Math.min(1, dueShare / TABLE_DEADLINE_SHARE)) table.writeSome();
    // Blocks of an epoch that has ended are proven by the headers up to its end, in one answer.
    const isForced = (isLast && this.#blocks > MAX_SYNC_ENTRIES / 2) || table.fullness >= 1;
    if (dueShare < 1 && !isForced) return;
    // The choice needs the size of the last snapshot, however far this replica has got with it.
    while (this.#draft && (isForced || this.#weightBytes >= this.#draft.sizeBytes)) {
      this.writeChunk();
    }
    if (!isForced && (this.#draft || this.#weightBytes < (this.#last?.sizeBytes ?? 0))) return;
    this.#blocks = this.#weightBytes = 0;
    table.capture();
    this.#draft = {
      headers: this.headers,
      remaining: chunksOf(capture()),
      chunks: [],
      sizeBytes: 0,
    };
  }

  /** Writes the next chunk, or as many small ones as cost the same, or some of the table. */
  writeChunk(): void {
    const draft = this.#draft;
    if (!draft) return;
    for (let weightBytes = 0; weightBytes < MAX_CHUNK_BYTES / 2;) {
      const { done, value: bytes } = draft.remaining.next();
      if (done) return this.table.progress < 1 ? this.table.writeSome() : this.#publish(draft);
      const hash = sha256(bytes);
      draft.chunks.push(hash);
      draft.sizeBytes += bytes.length;
      weightBytes += CHUNK_WEIGHT_BYTES + bytes.length;
      if (!this.#lastChunks.has(hash)) this.write({ type: "chunk", hash, bytes });
    }
  }

  #publish({ headers, chunks, sizeBytes }: Draft): void {
    const { directory } = this.table;
    const manifest = {
      headers,
      chunks,
      sizeBytes,
      ...directory.nextId > 0 && { table: directory },
    };
    this.#finish(manifest);
    this.write({ type: "snapshot", manifest });
  }

  #finish(manifest: Manifest): void {
    this.#draft = undefined;
    this.#last = manifest;
    this.#lastChunks = new Set(manifest.chunks);
  }

  /** An election in an older block was for a view that has passed. */
  get #headerCount(): number {
    const { consensus, replicas } = this.charterAt(this.#headers.at(-1)?.height ?? 0);
    return consensus.windowViews + 2 * replicas.length;
  }
}
