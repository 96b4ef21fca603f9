import { SwleError } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { headOf } from "../../core/ledger/manifest.ts";
import { bytesOf } from "../../core/wire/block.ts";
import { SIGNATURE_BYTES } from "../../core/wire/statement.ts";
import type { Write } from "../../core/writes.ts";
import { Archive, type Question } from "../archive.ts";
import type { ActorContext, ActorTimer, Behaviour } from "../runtime/actor_system.ts";
import type { Store } from "./store.ts";

/** How long a write that nothing waits for may wait for the next sync. */
const LINGER_MS = 50;
const RETRY_MS = 1000;

export type StorageMessage =
  | { readonly type: "write"; readonly writes: readonly Write[] }
  /** Calls `done` once all writes so far are on disk. */
  | { readonly type: "sync"; readonly done?: () => void }
  /** Runs `read` once all writes so far are on disk, or at once if the disk has failed. */
  | { readonly type: "read"; readonly read: (store: Store) => void }
  | Question & { readonly type: "serve" }
  | { readonly type: "written"; readonly error: Error | undefined }
  | { readonly type: "flush" | "new-period" };

export interface StorageLinks {
  readonly store: Store;
  emit(event: ReplicaEvent): void;
  /** Hears why writing fails, and `null` when it works again. */
  onFault(message: string | null): void;
}

/** The one owner of the store. Whatever is asked while it is busy shares the next sync. */
export class StorageActor implements Behaviour<StorageMessage> {
  #queue: Write[] = [];
  #waiting: (() => void)[] = [];
  #isUrgent = false;
  #flight: { writes: Write[]; waiting: (() => void)[]; startedAt: number } | undefined;
  #hasFailed = false;
  #snapshotHeight = 0;
  readonly #flushTimer: ActorTimer;
  readonly #archive: Archive;

  constructor(
    private readonly context: ActorContext<StorageMessage>,
    private readonly links: StorageLinks,
  ) {
    this.#flushTimer = context.timer({ type: "flush" });
    this.#archive = new Archive(links.store, context.clock, context.timer({ type: "new-period" }));
  }

  receive(message: StorageMessage): void {
    switch (message.type) {
      case "write":
        return message.writes.forEach((write) => this.#enqueue(write));
      case "sync":
        return this.#afterSync(message.done);
      case "read":
        if (this.#hasFailed) return message.read(this.links.store);
        return this.#afterSync(() => message.read(this.links.store));
      case "serve":
        return this.#archive.serve(message);
      case "written":
        return this.#onWritten(message.error);
      case "flush":
        return this.#flush();
      case "new-period":
        return this.#archive.onPeriod();
    }
  }

  idle(): void {
    if (this.#isUrgent && !this.#hasFailed) this.#flush();
  }

  stop(): void {
    this.#flush();
  }

  #enqueue(write: Write): void {
    const { leases } = this.#archive;
    if (write.type === "snapshot") {
      // Installing a fetched snapshot drops the chunks of an older one that was being written.
      const { height } = headOf(write.manifest);
      if (height <= this.#snapshotHeight) return;
      this.#snapshotHeight = height;
    } else if (write.type === "safety" || write.type === "reputation") {
      this.#queue = this.#queue.filter(({ type }) => type !== write.type);
    } else if (write.type === "block") {
      leases.onBlock(write.block.header.bytes.length + bytesOf(write.block.requests));
    } else if (write.type === "commit") {
      const signatures = write.proof?.votes.length ?? 0;
      leases.onBlock(write.header.bytes.length + signatures * SIGNATURE_BYTES);
    } else if (write.type === "prune") {
      write = { ...write, throughHeight: Math.min(write.throughHeight, leases.floor) };
    }
    this.#queue.push(write);
    if (!this.#flushTimer.isSet) this.#flushTimer.set(LINGER_MS);
  }

  #afterSync(done: (() => void) | undefined): void {
    if (this.#queue.length > 0) {
      this.#isUrgent = true;
      if (done) this.#waiting.push(done);
    } else if (this.#flight && done) this.#flight.waiting.push(done);
    else done?.();
  }

  #flush(): void {
    if (this.#queue.length === 0) return;
    this.#isUrgent = true;
    if (this.#flight) return;
    const writes = this.#queue;
    this.#flight = { writes, waiting: this.#waiting, startedAt: this.context.clock.now() };
    this.#queue = [];
    this.#waiting = [];
    this.#isUrgent = false;
    this.#flushTimer.clear();
    this.links.store.write(writes, (error) => this.context.self.tell({ type: "written", error }));
  }

  #onWritten(error: Error | undefined): void {
    // A full disk may get room again. Damage does not pass, and must stop the replica.
    if (error instanceof SwleError && error.code !== "unavailable") throw error;
    const { writes, waiting, startedAt } = this.#flight!;
    this.#flight = undefined;
    if (this.#hasFailed !== (error !== undefined)) {
      this.#hasFailed = error !== undefined;
      this.links.onFault(error?.message ?? null);
      this.links.emit({ type: "disk-fault", message: error?.message ?? null });
    }
    if (error) {
      this.#queue = [...writes, ...this.#queue];
      this.#waiting = [...waiting, ...this.#waiting];
      return this.#flushTimer.set(RETRY_MS);
    }
    for (const done of waiting) done();
    this.links.emit({ type: "disk-sync", durationMs: this.context.clock.now() - startedAt });
  }
}
