import type { Block, Header } from "../../core/wire/block.ts";
import { EMPTY, type Hash } from "../../core/wire/bytes.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import { accusedBy, type Equivocation } from "../../core/wire/evidence.ts";
import { headOf, type Manifest } from "../../core/ledger/manifest.ts";
import { Holds } from "../../core/ledger/table/holds.ts";
import { MemoryShelf } from "../../core/ledger/table/memory_shelf.ts";
import type { Write } from "../../core/writes.ts";
import type { CommittedBlock, Store } from "./store.ts";
import { checkChunks, checkCommit, pruneLimit, snapshotsAfter, type Tip } from "./tip.ts";

interface Latest {
  safety?: Uint8Array;
  reputation?: Uint8Array;
  restoration?: Uint8Array;
  transitions: readonly Uint8Array[];
  tip: Tip;
  snapshots: readonly Manifest[];
}

/**
 * A store that keeps the objects it is given, for tests and simulations. It outlives `close`, so a
 * replica can restart on it.
 */
export class MemoryStore implements Store {
  readonly #holds = new Holds(() => this.#latest.snapshots);
  readonly shelf: MemoryShelf = new MemoryShelf(this.#holds);
  #latest: Latest;
  /** By height. */
  readonly #chain = new Map<number, CommittedBlock>();
  /** By view. */
  readonly #pending = new Map<number, Block>();
  readonly #rivals = new Map<Hash, Block>();
  readonly #chunks = new Map<Hash, Uint8Array>();
  readonly #evidence = new Map<number, Equivocation>();
  readonly #undo: (() => void)[] = [];

  /** With `fresh: false` it stands for a wiped disk, whose key may have signed before. */
  constructor({ fresh = true }: { readonly fresh?: boolean } = {}) {
    this.#latest = {
      safety: fresh ? EMPTY : undefined,
      transitions: [],
      tip: undefined,
      snapshots: [],
    };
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
    if (writes.some(({ type }) => type === "snapshot")) this.shelf.sweep();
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
    return [...this.#rivals.values(), ...this.#pending.values()].sort((a, b) =>
      a.header.view - b.header.view
    );
  }

  snapshots(): Manifest[] {
    return [...this.#latest.snapshots];
  }

  chunk(hash: Hash): Uint8Array | undefined {
    return this.#chunks.get(hash);
  }

  evidence(): Equivocation[] {
    return [...this.#evidence.values()].sort((a, b) => accusedBy(a) - accusedBy(b));
  }

  transitions(): Uint8Array[] {
    return [...this.#latest.transitions];
  }

  restoration(): Uint8Array | undefined {
    return this.#latest.restoration;
  }

  /** Does what a restore of the whole cluster does to a backup that ends in a commit certificate. */
  markRestored(restoration: Uint8Array): void {
    this.#latest = { ...this.#latest, restoration, safety: undefined, reputation: undefined };
    this.#dropPending(() => true);
    this.#undo.length = 0;
  }

  close(): void {
    this.#holds.clear();
  }

  #apply(write: Write): void {
    const latest = this.#latest;
    switch (write.type) {
      case "safety":
      case "reputation":
        latest[write.type] = write.bytes;
        return;
      case "block": {
        const { view, hash } = write.block.header;
        if (view <= (latest.tip?.view ?? 0)) return;
        const displaced = this.#pending.get(view);
        if (displaced) this.#set(this.#rivals, displaced.header.hash, displaced);
        if (this.#rivals.has(hash)) this.#set(this.#rivals, hash, undefined);
        return this.#set(this.#pending, view, write.block);
      }
      case "epoch":
        latest.transitions = [...latest.transitions, write.bytes];
        latest.restoration = undefined;
        return this.#dropPending((view) => view > write.afterView);
      case "commit": {
        const { header, proof } = write;
        const block = this.#pending.get(header.view);
        checkCommit(header, latest.tip, block?.header.hash);
        this.#set(this.#chain, header.height, { header, requests: block!.requests, proof });
        return this.#advance(header);
      }
      case "chunk":
        return this.#set(this.#chunks, write.hash, write.bytes);
      case "pack":
        return void this.shelf.put(write.hash, write.bytes);
      case "snapshot":
        return this.#addSnapshot(write.manifest);
      case "prune": {
        const limit = pruneLimit(latest.snapshots, write.throughHeight);
        return this.#drop(this.#chain, (height) => height <= limit);
      }
      case "evidence": {
        const accused = accusedBy(write.equivocation);
        if (!this.#evidence.has(accused)) this.#set(this.#evidence, accused, write.equivocation);
      }
    }
  }

  #addSnapshot(manifest: Manifest): void {
    checkChunks(manifest, this.#chunks, this.shelf);
    const latest = this.#latest;
    latest.snapshots = snapshotsAfter(latest.snapshots, manifest, latest.tip);
    const garbage = this.#holds.garbageIn(this.#chunks.keys());
    this.#drop(this.#chunks, (hash) => garbage.has(hash));
    if (headOf(manifest).height <= this.height()) return;
    this.#drop(this.#chain, () => true);
    this.#advance(headOf(manifest));
  }

  #advance(tip: Header): void {
    this.#latest.tip = tip;
    this.#dropPending((view) => view <= tip.view);
  }

  #dropPending(isOver: (view: number) => boolean): void {
    this.#drop(this.#pending, isOver);
    this.#drop(this.#rivals, (hash) => isOver(this.#rivals.get(hash)!.header.view));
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
