import { MemoryStore } from "../actors/storage/memory_store.ts";
import type { Store } from "../actors/storage/store.ts";
import type { Committee } from "../core/committee.ts";
import type { Write } from "../core/writes.ts";
import type { SharedProofs } from "./shared_proofs.ts";

/** A synced SQLite insert takes about this long on a solid-state disk. */
export const DEFAULT_SYNC_MS = 0.45;

/** Whose a disk is. `self` is -1 for a key that `committee` does not list. */
export interface Owner {
  readonly committee: Committee;
  readonly self: number;
  readonly publicKey: string;
}

/** What holds a disk's data. */
export interface Medium {
  /** The store as a new process finds it. The one from before is closed by then. */
  open(): Store;
  /** Loses all data, with no trace that there was any. */
  erase(): void;
}

export function memoryMedium(): Medium {
  let store = new MemoryStore();
  return { open: () => store, erase: () => void (store = new MemoryStore({ fresh: false })) };
}

/** A disk whose writes take time, and become durable only at its end. */
export class Disk {
  /** What is durable. */
  store: Store;
  syncMs = DEFAULT_SYNC_MS;
  /** While set, every write fails with this message. */
  fault: string | undefined;
  #flight: readonly Write[] | undefined;
  readonly #watchers = new Set<(write: Write) => void>();

  /** `onRefusal` hears of a write that the store itself finds wrong, which is always a bug. */
  constructor(
    private readonly medium: Medium,
    private readonly proofs: SharedProofs,
    private readonly onRefusal: (error: Error) => void,
  ) {
    this.store = medium.open();
  }

  /** The write that is under way. */
  get flight(): readonly Write[] | undefined {
    return this.#flight;
  }

  /** Hears each write as it becomes durable. Returns a way to stop. */
  watch(watcher: (write: Write) => void): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  /** The store as one run of the replica sees it. `after` must drop its tasks when that run ends. */
  mount(after: (delayMs: number, task: () => void) => void): Store {
    this.store.close();
    const store = this.store = this.medium.open();
    const { shelf } = store;
    return {
      shelf: {
        has: (hash) => shelf.has(hash),
        read: (hash, offset, length) => shelf.read(hash, offset, length),
        get: (hash) => shelf.get(hash),
        put: (hash, bytes) => {
          if (this.fault !== undefined || !shelf.put(hash, bytes)) return false;
          for (const watcher of this.#watchers) watcher({ type: "pack", hash, bytes });
          return true;
        },
        hold: (holder, hold) => shelf.hold(holder, hold),
        sweep: () => shelf.sweep(),
      },
      write: (writes, done) => {
        this.#flight = writes;
        after(this.syncMs, () => done(this.#land()));
      },
      safety: () => store.safety(),
      reputation: () => store.reputation(),
      height: () => store.height(),
      block: (height) => store.block(height),
      header: (height) => store.header(height),
      pendingBlocks: () => store.pendingBlocks(),
      snapshots: () => store.snapshots(),
      chunk: (hash) => store.chunk(hash),
      evidence: () => store.evidence(),
      transitions: () => store.transitions(),
      restoration: () => store.restoration(),
      close() {},
    };
  }

  /** The power fails. A write under way is whole or lost, as the real store's transactions are. */
  cut(keepsWrite: boolean): void {
    if (keepsWrite && this.#flight) this.#land();
    this.#flight = undefined;
  }

  wipe(): void {
    this.store.close();
    this.medium.erase();
    this.store = this.medium.open();
  }

  #land(): Error | undefined {
    const writes = this.#flight!;
    this.#flight = undefined;
    if (this.fault !== undefined) return new Error(this.fault);
    let refusal: Error | undefined;
    this.store.write(writes.map(this.proofs.share), (error) => refusal = error);
    if (refusal) this.onRefusal(refusal);
    else for (const watcher of this.#watchers) writes.forEach(watcher);
    return refusal;
  }
}
