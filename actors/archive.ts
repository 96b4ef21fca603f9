// Answers peers' questions from the store.

import { type Block, encodeBody } from "../core/wire/block.ts";
import { encodeManifest } from "../core/ledger/manifest.ts";
import { MIB } from "../core/limits.ts";
import {
  MAX_SYNC_ENTRIES,
  type Message,
  type Query,
  type SyncEntry,
} from "../core/wire/messages.ts";
import type { Store } from "./storage/store.ts";

/** An answer ends at the first block past either, so that it never holds up a view for long. */
const ANSWER_BYTES = MIB;
const ANSWER_SIGNATURES = 768;

export function answerQuery(store: Store, query: Query, held?: Block): Message | undefined {
  switch (query.type) {
    case "get-block": {
      const block = held ?? store.block(query.height);
      if (!block) return missing(store, query.height);
      if (block.header.hash !== query.hash) return undefined;
      return { type: "block", header: block.header, body: encodeBody(block.requests) };
    }
    case "get-chain": {
      const entries = chainFrom(store, query.fromHeight);
      return entries.length > 0 ? { type: "chain", entries } : missing(store, query.fromHeight);
    }
    case "get-manifests":
      return { type: "manifests", manifests: store.snapshots().slice(0, 2).map(encodeManifest) };
    case "get-chunk": {
      const bytes = store.chunk(query.hash);
      return bytes && { type: "chunk", bytes };
    }
  }
}

function missing(store: Store, height: number): Message | undefined {
  return height > 0 && height <= store.height() ? { type: "pruned" } : undefined;
}

/** Blocks up to the limits, then bare headers up to the next commit certificate. */
function chainFrom(store: Store, fromHeight: number): SyncEntry[] {
  const entries: SyncEntry[] = [];
  let bytes = 0;
  let signatures = 0;
  while (entries.length < MAX_SYNC_ENTRIES) {
    const height = fromHeight + entries.length;
    const isFull = bytes >= ANSWER_BYTES || signatures >= ANSWER_SIGNATURES;
    if (isFull && entries.at(-1)!.proof) break;
    const block = isFull ? undefined : store.block(height);
    const found = block ?? (isFull ? store.header(height) : undefined);
    if (!found) break;
    const body = block && encodeBody(block.requests);
    entries.push({ header: found.header, proof: found.proof, body });
    bytes += body?.length ?? 0;
    signatures += found.proof?.votes.length ?? 0;
  }
  return entries;
}
