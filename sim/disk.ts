import { MemoryStore } from "../actors/storage/memory_store.ts";
import type { Store } from "../actors/storage/store.ts";
import type { Write } from "../core/writes.ts";
import type { SharedProofs } from "./shared_proofs.ts";

/** A synced SQLite insert takes about this long on a solid-state disk. */
export const DEFAULT_SYNC_MS = 0.45;

/** A disk whose writes take time, and become durable only at its end. */
export class Disk {
  /** What is durable. */
  store: MemoryStore = new MemoryStore();
  syncMs = DEFAULT_SYNC_MS;
  /** While set, every write fails with this message. */
  fault: string | undefined;
  #flight: readonly Write[] | undefined;

  /** `onRefusal` hears of a write that the store itself finds wrong, which is always a bug. */
  constructor(
    private readonly proofs: SharedProofs,
    private readonly onRefusal: (error: Error) => void,
  ) {}

  /** The write that is under way. */
  get flight(): readonly Write[] | undefined {
    return this.#flight;
  }

  /** The store as one run of the replica sees it. `after` must drop its tasks when that run ends. */
  mount(after: (delayMs: number, task: () => void) => void): Store {
    const { store } = this;
    return {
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
      close() {},
    };
  }

  /** The power fails. A write under way is whole or lost, as the real store's transactions are. */
  cut(keepsWrite: boolean): void {
    if (keepsWrite && this.#flight) this.#land();
    this.#flight = undefined;
  }

  wipe(): void {
    this.store = new MemoryStore({ fresh: false });
  }

  #land(): Error | undefined {
    const writes = this.#flight!;
    this.#flight = undefined;
    if (this.fault !== undefined) return new Error(this.fault);
    let refusal: Error | undefined;
    this.store.write(writes.map(this.proofs.share), (error) => refusal = error);
    if (refusal) this.onRefusal(refusal);
    return refusal;
  }
}
