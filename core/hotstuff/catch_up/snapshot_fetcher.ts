import type { Hash } from "../../wire/bytes.ts";
import { sha256 } from "../../wire/hash.ts";
import { decodeManifest, headOf, type Manifest } from "../../ledger/manifest.ts";
import type { Context } from "../context.ts";

/** Chunks asked for and not yet received. */
const CHUNKS_IN_FLIGHT = 4;

interface Download {
  readonly manifest: Manifest;
  /** Who vouches for it. */
  sources: number[];
  /** Whom each outstanding chunk was asked of. */
  readonly asked: Map<Hash, number>;
  readonly unasked: Hash[];
}

/**
 * Fetches a snapshot when the missing blocks are pruned. One is trusted only when f+1 replicas
 * offer the same manifest, since one of them is then correct; the manifest's hashes do the rest.
 */
export class SnapshotFetcher {
  /** The hashes of the manifests that each peer offers. Empty unless we are asking. */
  readonly #offers = new Map<number, Hash[]>();
  /** Kept from one attempt to the next: a newer snapshot shares many chunks with an older one. */
  #chunks = new Map<Hash, Uint8Array>();
  #download: Download | undefined;
  #isAsking = false;
  #hasProgressed = false;
  #turn = 0;

  constructor(private readonly context: Context) {}

  get isDownloading(): boolean {
    return this.#download !== undefined;
  }

  onPruned(): void {
    const { chain, effects, committee } = this.context;
    if (this.#isAsking || this.#download || chain.decidedHeight === chain.head.height) return;
    this.#isAsking = true;
    effects.send("peers", { type: "get-manifests" });
    effects.timer("snapshot", committee.settings.timeoutMs);
  }

  onManifests(from: number, encoded: readonly Uint8Array[]): void {
    const { committee, chain } = this.context;
    if (!this.#isAsking) return;
    const hashes = encoded.map(sha256);
    this.#offers.set(from, hashes);
    for (const [i, hash] of hashes.entries()) {
      const sources = [...this.#offers].filter(([, held]) => held.includes(hash)).map(([id]) => id);
      if (sources.length <= committee.maxFaulty) continue;
      const manifest = decodeManifest(encoded[i]!);
      if (headOf(manifest).height > chain.head.height) return this.#begin(manifest, sources);
    }
  }

  onChunk(bytes: Uint8Array): void {
    if (!this.#download) return;
    const hash = sha256(bytes);
    if (!this.#download.asked.delete(hash)) return;
    this.#chunks.set(hash, bytes);
    this.#hasProgressed = true;
    this.#continue(this.#download);
  }

  onTimer(): void {
    const download = this.#download;
    if (download && !this.#hasProgressed) {
      const mute = new Set(download.asked.values());
      download.sources = download.sources.filter((id) => !mute.has(id));
      download.unasked.push(...download.asked.keys());
      download.asked.clear();
    }
    this.#hasProgressed = false;
    if (!download || download.sources.length === 0) return this.#reset();
    this.context.effects.timer("snapshot", this.context.committee.settings.timeoutMs);
    this.#continue(download);
  }

  #begin(manifest: Manifest, sources: number[]): void {
    this.#reset();
    const needed = new Set(manifest.chunks);
    this.#chunks = new Map([...this.#chunks].filter(([hash]) => needed.has(hash)));
    const unasked = [...needed].filter((hash) => !this.#chunks.has(hash));
    this.#download = { manifest, sources, asked: new Map(), unasked };
    this.context.effects.timer("snapshot", this.context.committee.settings.timeoutMs);
    this.#continue(this.#download);
  }

  #continue({ manifest, sources, asked, unasked }: Download): void {
    const { effects, chain } = this.context;
    while (asked.size < CHUNKS_IN_FLIGHT && unasked.length > 0) {
      const hash = unasked.pop()!;
      const source = sources[this.#turn++ % sources.length]!;
      asked.set(hash, source);
      effects.send(source, { type: "get-chunk", hash });
    }
    if (asked.size > 0) return;
    chain.install(manifest, manifest.chunks.map((hash) => this.#chunks.get(hash)!));
    this.#chunks = new Map();
    this.#reset();
  }

  #reset(): void {
    this.#download = undefined;
    this.#isAsking = false;
    this.#offers.clear();
    this.context.effects.timer("snapshot", undefined);
  }
}
