import type { Block, Header } from "../../core/wire/block.ts";
import { EMPTY, type Hash } from "../../core/wire/bytes.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import type { Equivocation } from "../../core/wire/evidence.ts";
import { headOf, type Manifest } from "../../core/ledger/manifest.ts";
import type { Write } from "../../core/writes.ts";
import type { CommittedBlock, Store } from "./store.ts";
import { checkChunks, checkCommit, pruneLimit, snapshotsAfter, type Tip } from "./tip.ts";

interface Latest {
  safety?: Uint8Array;
  reputation?: Uint8Array;
  tip: Tip;
  snapshots: readonly Manifest[];
}

/**
 * A store that keeps the objects it is given, for tests and simulations. It outlives `close`, so a
 * replica can restart on it.
 */
export class MemoryStore implements Store {
  #latest: Latest;
  /** By height. */
  readonly #chain = new Map<number, CommittedBlock>();
  /** By view. */
  readonly #pending = new Map<number, Block>();
  readonly #chunks = new Map<Hash, Uint8Array>();
  readonly #evidence = new Map<number, Equivocation>();
  readonly #undo: (() => void)[] = [];

  /** With `fresh: false` it stands for a wiped disk, whose key may have signed before. */
  constructor({ fresh = true }: { readonly fresh?: boolean } = {}) {
    this.#latest = { safety: fresh ? EMPTY : undefined, tip: undefined, snapshots: [] };
  }

  /** Calls `done` before it returns. */
  write(writes: readonly Write[], done: (error?: Error) => void): void {
    const before = { ...this.#latest };
    try {
      for (const write of writes) this.#apply(write);
    } catch (error) {
      this.#latest = before;
      for (const undo of this.#undo.splice(0).reverse()) undo();
      return done(error as Error);
    }
    this.#undo.length = 0;
    done();
  }

  safety(): Uint8Array | undefined {
    return this.#latest.safety;
  }

  reputation(): Uint8Array | undefined {
    return this.#latest.reputation;
  }

  height(): number {
    return this.#latest.tip?.height ?? 0;
  }

  block(height: number): CommittedBlock | undefined {
    return this.#chain.get(height);
  }

  header(height: number): { readonly header: Header; readonly proof?: Certificate } | undefined {
    const block = this.#chain.get(height);
    return block && { header: block.header, proof: block.proof };
  }

  pendingBlocks(): Block[] {
    return [...this.#pending.values()].sort((a, b) => a.header.view - b.header.view);
  }

  snapshots(): Manifest[] {
    return [...this.#latest.snapshots];
  }

  chunk(hash: Hash): Uint8Array | undefined {
    return this.#chunks.get(hash);
  }

  evidence(): Equivocation[] {
    return [...this.#evidence.values()].sort((a, b) => a.first.signer - b.first.signer);
  }

  close(): void {}

  #apply(write: Write): void {
    const latest = this.#latest;
    switch (write.type) {
      case "safety":
      case "reputation":
        latest[write.type] = write.bytes;
        return;
      case "block": {
        const { view } = write.block.header;
        if (view > (latest.tip?.view ?? 0)) this.#set(this.#pending, view, write.block);
        return;
      }
      case "commit": {
        const { header, proof } = write;
        const block = this.#pending.get(header.view);
        checkCommit(header, latest.tip, block?.header.hash);
        this.#set(this.#chain, header.height, { header, requests: block!.requests, proof });
        return this.#advance(header);
      }
      case "chunk":
        return this.#set(this.#chunks, write.hash, write.bytes);
      case "snapshot":
        return this.#addSnapshot(write.manifest);
      case "prune": {
        const limit = pruneLimit(latest.snapshots, write.throughHeight);
        return this.#drop(this.#chain, (height) => height <= limit);
      }
      case "evidence": {
        const { signer } = write.equivocation.first;
        if (!this.#evidence.has(signer)) this.#set(this.#evidence, signer, write.equivocation);
      }
    }
  }

  #addSnapshot(manifest: Manifest): void {
    checkChunks(manifest, (hash) => this.#chunks.has(hash));
    const latest = this.#latest;
    latest.snapshots = snapshotsAfter(latest.snapshots, manifest, latest.tip);
    const needed = new Set(latest.snapshots.flatMap(({ chunks }) => chunks));
    this.#drop(this.#chunks, (hash) => !needed.has(hash));
    if (headOf(manifest).height <= this.height()) return;
    this.#drop(this.#chain, () => true);
    this.#advance(headOf(manifest));
  }

  #advance(tip: Header): void {
    this.#latest.tip = tip;
    this.#drop(this.#pending, (view) => view <= tip.view);
  }

  #drop<K, V>(map: Map<K, V>, matches: (key: K) => boolean): void {
    for (const key of map.keys()) if (matches(key)) this.#set(map, key, undefined);
  }

  #set<K, V>(map: Map<K, V>, key: K, value: V | undefined): void {
    const put = (value?: V) => void (value === undefined ? map.delete(key) : map.set(key, value));
    const old = map.get(key);
    this.#undo.push(() => put(old));
    put(value);
  }
}
