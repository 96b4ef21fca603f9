import { MIB } from "../../core/limits.ts";
import { allocations } from "../../core/wire/bytes.ts";
import type { Message } from "../../core/wire/messages.ts";
import type { Report } from "./violation.ts";

/** The requests, blocks and parts that a replica may hold: so much, and more for each faulty peer. */
export const HELD_BYTES = 32 * MIB;
export const HELD_BYTES_PER_FAULTY = 48 * MIB;
/** What it may allocate for messages and records in answer to one event. */
export const STEP_BYTES = 64 * MIB;
/** What it may send to one peer in a second. */
export const SENT_BYTES_PER_SECOND = 96 * MIB;

const mib = (bytes: number): string => `${(bytes / MIB).toFixed(1)} MiB`;

/** Holds correct replicas to what they may spend, whatever they are sent. */
export class Budget {
  /** By link. */
  readonly #sent = new Map<number, number>();
  #second = 0;
  /** The replicas that a correct peer has told that it has pruned blocks. */
  readonly #toldPruned = new Set<number>();
  #stepBytes = 0;
  #stepping = 0;

  constructor(
    private readonly size: number,
    private readonly faultyCount: number,
    private readonly report: Report,
  ) {}

  /** Runs one step of a replica. An allocation over the budget fails, as on a small machine. */
  step(replica: number, task: () => void): void {
    this.#stepBytes = 0;
    this.#stepping = replica;
    allocations.onBytes = this.#onAllocation;
    try {
      task();
    } finally {
      allocations.onBytes = undefined;
    }
  }

  held(replica: number, bytes: number): void {
    if (bytes <= HELD_BYTES + this.faultyCount * HELD_BYTES_PER_FAULTY) return;
    this.report("budget", `replica ${replica} holds ${mib(bytes)}`);
  }

  sent(from: number, to: number, message: Message, bytes: number, nowMs: number): void {
    if (Math.floor(nowMs / 1000) !== this.#second) this.#sent.clear();
    this.#second = Math.floor(nowMs / 1000);
    const total = (this.#sent.get(from * this.size + to) ?? 0) + bytes;
    this.#sent.set(from * this.size + to, total);
    if (total > SENT_BYTES_PER_SECOND) {
      this.report("budget", `replica ${from} sent replica ${to} ${mib(total)} in a second`);
    }
    if (message.type === "pruned") this.#toldPruned.add(to);
    else if (message.type === "get-manifests" && !this.#toldPruned.has(from)) {
      this.report("budget", `replica ${from} fetches a snapshot on the word of faulty peers alone`);
    }
  }

  readonly #onAllocation = (bytes: number): void => {
    if ((this.#stepBytes += bytes) <= STEP_BYTES) return;
    this.report("budget", `replica ${this.#stepping} allocates ${mib(this.#stepBytes)} at once`);
    throw new RangeError("out of memory");
  };
}
