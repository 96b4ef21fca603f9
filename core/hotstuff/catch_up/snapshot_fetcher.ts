import { decodeManifest, headOf, type Manifest, MAX_CHUNK_BYTES } from "../../ledger/manifest.ts";
import { packsOf, totalBytesOf } from "../../ledger/manifest.ts";
import { MAX_PACK_BYTES } from "../../ledger/table/directory.ts";
import { LEASE_MS } from "../../limits.ts";
import type { Hash } from "../../wire/bytes.ts";
import { sha256 } from "../../wire/hash.ts";
import { Lane } from "../bulk/lanes.ts";
import { MAX_QUESTIONS } from "../bulk/outbox.ts";
import { REVIEW_SHARE, Wait } from "../bulk/wait.ts";
import type { Context } from "../context.ts";
import { Sources } from "./sources.ts";

/** A source is asked for about this much at a time, so the fastest is asked most often. */
const BATCH_BYTES = MAX_CHUNK_BYTES;
/** The share of the view timeout for which a source may be silent. It doubles with each failed try. */
const PATIENCE_SHARE = 1 / 4;
const MAX_PATIENCE_SHARE = 2;
/** A table may have thousands, so a round trip brings several. */
const BATCH_PACKS = 4;
/** Even a slow source is asked this often, or its lease would lapse and leave us to the fastest. */
const RENEW_EVERY_MS = LEASE_MS / 3;
const REPORT_EVERY_MS = 2000;

interface Download {
  readonly manifest: Manifest;
  readonly hash: Hash;
  /** The size of each pack. */
  readonly packs: ReadonlyMap<Hash, number>;
  /** The chunks and packs that are not here yet, and those of them that nobody is asked for. */
  readonly needed: Set<Hash>;
  readonly unasked: Hash[];
  /** No chunk or pack is larger. */
  readonly largestBytes: number;
  /** By source. */
  readonly batches: Map<number, { readonly hashes: Set<Hash>; readonly wait: Wait }>;
  /** When a source first failed. By then the others may have a newer snapshot in place of this one. */
  spoiltAtMs?: number;
}

/**
 * Fetches a snapshot when the missing blocks are pruned. One is trusted only when f+1 replicas
 * offer the same manifest, since one of them is then correct; the manifest's hashes do the rest.
 * Chunks wait in memory, where their state will be. Packs go straight to the shelf, and those that
 * are there already, from an older snapshot or from before a restart, are not fetched.
 */
export class SnapshotFetcher {
  /** The peers whose manifests are awaited. */
  readonly #awaited = new Map<number, Wait>();
  /** The hashes of the manifests that each peer offers, until it fails to send a chunk. */
  readonly #offers = new Map<number, Hash[]>();
  /** When each was last asked for anything. */
  readonly #askedAtMs = new Map<number, number>();
  /** Kept from one attempt to the next: a newer snapshot shares many chunks with an older one. */
  #chunks = new Map<Hash, Uint8Array>();
  /** Kept too, or a slow source could spoil each attempt until its snapshot is superseded. */
  #sources: Sources;
  #download: Download | undefined;
  #isActive = false;
  #failures = 0;
  #reportsAtMs = 0;

  constructor(private readonly context: Context) {
    this.#sources = new Sources(context, context.self);
  }

  get isActive(): boolean {
    return this.#isActive;
  }

  get isDownloading(): boolean {
    return this.#download !== undefined;
  }

  /** For when a correct peer has pruned the blocks that we lack. */
  start(): void {
    const { chain, effects, presence } = this.context;
    if (this.#isActive || chain.decidedHeight === chain.head.height) return;
    this.#isActive = true;
    for (const { id } of presence.peers) this.#awaited.set(id, this.#wait(id));
    effects.send("peers", { type: "get-manifests" });
    this.#setTimer();
  }

  /** Drops what it has gathered, if the replica has caught up by other means. */
  step(): void {
    const { chain } = this.context;
    const goal = this.#download ? headOf(this.#download.manifest).height : chain.decidedHeight;
    if ((this.#isActive || this.#chunks.size > 0) && chain.head.height >= goal) this.#finish();
  }

  onManifests(from: number, encoded: readonly Uint8Array[]): void {
    const { committee, chain, effects } = this.context;
    if (!this.#awaited.delete(from)) return effects.waste();
    const hashes = encoded.map(sha256);
    this.#offers.set(from, hashes);
    if (this.#download) return this.#continue(this.#download);
    for (const [i, hash] of hashes.entries()) {
      if (this.#sourcesOf(hash).length <= committee.maxFaulty) continue;
      const manifest = decodeManifest(encoded[i]!);
      if (headOf(manifest).height > chain.head.height) return this.#begin(manifest, hash);
    }
  }

  onChunk(from: number, bytes: Uint8Array): void {
    const download = this.#download;
    const hash = download && bytes.length <= MAX_PACK_BYTES ? sha256(bytes) : "";
    if (!download?.needed.delete(hash)) return this.context.effects.waste();
    if (!download.packs.has(hash)) this.#chunks.set(hash, bytes);
    else if (!this.context.shelf.put(hash, bytes)) {
      // As an ordinary write, it reports the fault and is tried again.
      this.context.effects.write({ type: "pack", hash, bytes });
      return this.#stop();
    }
    download.batches.get(from)?.wait.credit(bytes.length);
    for (const [source, { hashes }] of download.batches) {
      if (hashes.delete(hash) && hashes.size === 0) this.#endBatch(download, source);
    }
    this.#continue(download);
  }

  onTimer(): void {
    const download = this.#download;
    if (download) this.#report(download);
    for (const [source, { hashes, wait }] of download?.batches ?? []) {
      if (!wait.isOverdue(2 * download!.largestBytes)) continue;
      download!.unasked.push(...hashes);
      const { nowMs } = this.context.effects;
      // Those that were asked only after that are not to blame.
      if (wait.sinceMs >= (download!.spoiltAtMs ??= nowMs)) download!.batches.delete(source);
      else this.#endBatch(download!, source);
      this.#offers.delete(source);
    }
    this.#setTimer();
    if (download) this.#continue(download);
    if (!this.#isActive || download?.batches.size) return;
    if (this.#awaited.values().some((wait) => !wait.isOverdue())) return;
    this.#failures++;
    this.#stop();
  }

  #begin(manifest: Manifest, hash: Hash): void {
    const { shelf, effects } = this.context;
    const all = new Set(manifest.chunks);
    this.#chunks = new Map([...this.#chunks].filter(([chunk]) => all.has(chunk)));
    const needed = all.difference(this.#chunks);
    const packs = new Map(manifest.table?.packs.map((pack) => [pack.hash, pack.sizeBytes]));
    let largestBytes = Math.min(MAX_CHUNK_BYTES, manifest.sizeBytes);
    if (packs.size > 0) {
      const { height } = headOf(manifest);
      shelf.hold("fetcher", (storedHeight) => storedHeight < height ? packsOf(manifest) : []);
      // Or each attempt would leave a part of its snapshot on the disk.
      shelf.sweep();
    }
    for (const [pack, sizeBytes] of packs) {
      if (!shelf.has(pack)) needed.add(pack);
      largestBytes = Math.max(largestBytes, sizeBytes);
    }
    const unasked = [...needed].reverse();
    this.#download = { manifest, hash, packs, largestBytes, needed, unasked, batches: new Map() };
    this.#reportsAtMs ||= effects.nowMs + REPORT_EVERY_MS;
    this.#continue(this.#download);
  }

  #continue({ manifest, hash, packs, needed, unasked, batches }: Download): void {
    const { effects, chain } = this.context;
    if (needed.size === 0) {
      chain.install(manifest, manifest.chunks.map((chunk) => this.#chunks.get(chunk)!));
      return this.#finish();
    }
    const meanBytes = manifest.sizeBytes / manifest.chunks.length;
    const count = Math.min(MAX_QUESTIONS / 2, Math.ceil(BATCH_BYTES / meanBytes));
    const all = this.#sourcesOf(hash);
    const lapsing = all.filter((id) => effects.nowMs - this.#askedAtMs.get(id)! >= RENEW_EVERY_MS);
    for (const source of [...this.#sources.bestOf(all), ...lapsing]) {
      if (batches.has(source)) continue;
      const hashes = new Set<Hash>();
      while (
        unasked.length > 0 && hashes.size < (packs.has(unasked.at(-1)!) ? BATCH_PACKS : count)
      ) {
        const chunk = unasked.pop()!;
        if (needed.has(chunk)) hashes.add(chunk);
      }
      if (hashes.size === 0) return;
      batches.set(source, { hashes, wait: this.#wait(source) });
      for (const chunk of hashes) effects.send(source, { type: "get-chunk", hash: chunk });
    }
  }

  #report({ manifest, packs, needed }: Download): void {
    const { effects } = this.context;
    if (effects.nowMs < this.#reportsAtMs) return;
    this.#reportsAtMs = effects.nowMs + REPORT_EVERY_MS;
    let doneBytes = 0;
    for (const { length } of this.#chunks.values()) doneBytes += length;
    for (const [pack, sizeBytes] of packs) if (!needed.has(pack)) doneBytes += sizeBytes;
    const totalBytes = totalBytesOf(manifest);
    effects.emit({ type: "fetching", height: headOf(manifest).height, doneBytes, totalBytes });
  }

  #endBatch({ batches }: Download, source: number): void {
    const { elapsedMs, usefulBytes } = batches.get(source)!.wait;
    this.#sources.note(source, elapsedMs, usefulBytes);
    batches.delete(source);
  }

  #sourcesOf(manifest: Hash): number[] {
    return [...this.#offers].filter(([, held]) => held.includes(manifest)).map(([id]) => id);
  }

  /** Call with each question. */
  #wait(peer: number): Wait {
    this.#askedAtMs.set(peer, this.context.effects.nowMs);
    const share = Math.min(PATIENCE_SHARE * 2 ** this.#failures, MAX_PATIENCE_SHARE);
    return new Wait(this.context, peer, Lane.archive, share);
  }

  #setTimer(): void {
    const { effects, committee } = this.context;
    effects.timer("snapshot", REVIEW_SHARE * committee.settings.timeoutMs);
  }

  #finish(): void {
    this.#chunks = new Map();
    this.#sources = new Sources(this.context, this.context.self);
    this.#failures = this.#reportsAtMs = 0;
    this.#stop();
  }

  #stop(): void {
    this.#download = undefined;
    this.#isActive = false;
    this.#awaited.clear();
    this.#offers.clear();
    this.context.effects.timer("snapshot", undefined);
  }
}
