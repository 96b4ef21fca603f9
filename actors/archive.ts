// Answers peers' questions from the store.

import { encodeManifest } from "../core/ledger/manifest.ts";
import { KIB, MAX_MESSAGE_BYTES, MAX_SYNC_ENTRIES, MIB } from "../core/limits.ts";
import { encodeBody } from "../core/wire/block.ts";
import { answerAbout, encodeMessage, type Message } from "../core/wire/messages.ts";
import type { Query, SyncEntry } from "../core/wire/messages.ts";
import { Leases } from "./leases.ts";
import type { ActorTimer } from "./runtime/actor_system.ts";
import type { Clock } from "./runtime/clock.ts";
import type { Store } from "./storage/store.ts";

/** An answer ends at the first block past either, so that it never holds up a view for long. */
const ANSWER_BYTES = MIB;
const ANSWER_SIGNATURES = 768;
/** What each peer may fetch in one period. Its questions past that wait for the next. */
const PERIOD_MS = 100;
const PERIOD_BYTES = 8 * MIB;
/** What a question counts as, even if it has no answer. */
const QUERY_BYTES = 16 * KIB;
/** The time in a period that answers may take, shared by those who ask; one gets half at most. */
const PERIOD_WORK_MS = 50;

export interface Question {
  readonly peer: number;
  readonly query: Query;
  /** The answer, if it is at hand. */
  readonly held?: Message;
  /** Where the peer's epoch began. */
  readonly startHeight?: number;
  reply(bytes: Uint8Array | undefined): void;
}

/** Makes answers within each peer's budget. A peer has one question here for each lane at most. */
export class Archive {
  readonly leases: Leases;
  readonly #used = new Map<number, { bytes: number; ms: number }>();
  readonly #deferred: Question[] = [];

  /** `timer` must lead to `onPeriod`. */
  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly timer: ActorTimer,
  ) {
    this.leases = new Leases(clock);
    store.shelf.hold("archive", () => this.leases.hashes);
  }

  serve(question: Question): void {
    const { peer, query, held, startHeight, reply } = question;
    const used = this.#used.get(peer) ?? { bytes: 0, ms: 0 };
    this.#used.set(peer, used);
    if (used.bytes >= PERIOD_BYTES || used.ms >= PERIOD_WORK_MS / Math.max(2, this.#used.size)) {
      return void this.#deferred.push(question);
    }
    if (!this.timer.isSet) this.timer.set(PERIOD_MS);
    const startMs = this.clock.now();
    if (query.type === "get-manifests") this.leases.grant(peer, this.store.snapshots());
    else if (query.type === "get-chunk" || query.type === "get-chain") this.leases.renew(peer);
    const answer = held ?? answerQuery(this.store, query, startHeight);
    const bytes = answer && encodeMessage(answer);
    used.bytes += Math.max(QUERY_BYTES, bytes?.length ?? 0);
    used.ms += this.clock.now() - startMs;
    reply(bytes);
  }

  onPeriod(): void {
    this.#used.clear();
    for (const question of this.#deferred.splice(0)) this.serve(question);
  }
}

export function answerQuery(store: Store, query: Query, startHeight = 0): Message | undefined {
  switch (query.type) {
    case "get-block":
    case "get-rest": {
      const header = store.header(query.height)?.header;
      if (!header) return missing(store, query.height);
      if (header.hash !== query.hash) return undefined;
      return answerAbout(store.block(query.height)!, query);
    }
    case "get-chain": {
      const isTooOld = startHeight - query.fromHeight >= MAX_SYNC_ENTRIES;
      const entries = isTooOld ? [] : chainFrom(store, query.fromHeight, startHeight);
      return entries.length > 0 ? { type: "chain", entries } : missing(store, query.fromHeight);
    }
    case "get-manifests": {
      let roomBytes = MAX_MESSAGE_BYTES - KIB;
      const manifests = store.snapshots().slice(0, 2).map(encodeManifest)
        .filter(({ length }) => (roomBytes -= length) >= 0);
      return { type: "manifests", manifests };
    }
    case "get-chunk": {
      const bytes = store.shelf.get(query.hash) ?? store.chunk(query.hash);
      return bytes && { type: "chunk", bytes };
    }
    case "get-request":
      return undefined;
  }
}

function missing(store: Store, height: number): Message | undefined {
  return height > 0 && height <= store.height() ? { type: "pruned" } : undefined;
}

/** Blocks up to the limits, then bare headers up to the next commit certificate or the epoch's start. */
function chainFrom(store: Store, fromHeight: number, startHeight: number): SyncEntry[] {
  const entries: SyncEntry[] = [];
  let bytes = 0;
  let signatures = 0;
  while (entries.length < MAX_SYNC_ENTRIES) {
    const height = fromHeight + entries.length;
    const isFull = bytes >= ANSWER_BYTES || signatures >= ANSWER_SIGNATURES;
    if (isFull && (entries.at(-1)!.proof || height - 1 === startHeight)) break;
    const block = isFull ? undefined : store.block(height);
    const found = block ?? (isFull ? store.header(height) : undefined);
    if (!found) break;
    const body = block && encodeBody(block.requests);
    const proof = height > startHeight ? found.proof : undefined;
    entries.push({ header: found.header, proof, body });
    bytes += body?.length ?? 0;
    signatures += proof?.votes.length ?? 1;
  }
  return entries;
}
