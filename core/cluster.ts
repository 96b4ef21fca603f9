// The contents of `cluster.json`. Web APIs only: the client imports it.

import { Writer } from "./wire/bytes.ts";
import type { ElectionSettings } from "./election/election.ts";

/** The version of the `cluster.json` format that this code writes. */
export const CLUSTER_VERSION = 1;

/** Settings that every replica must share. They are part of the cluster's identity. */
export interface ConsensusSettings extends ElectionSettings {
  /** How long a view may take before replicas give up on its leader. */
  readonly timeoutMs: number;
  /** The most operations in a batch, which is what one request holds. */
  readonly batch: number;
  /** When requests queue up, a block takes up to this many batches' worth, to share its cost. */
  readonly blockBatches: number;
  /** The blocks between two snapshots of a small state. */
  readonly snapshotBlocks: number;
}

/** One replica, as everyone else knows it. */
export interface Member {
  /** Its place in the list of replicas. */
  readonly id: number;
  /** Its Ed25519 public key, in hex. */
  readonly publicKey: string;
  /** Where peers reach it: `host:port` over TCP, a URL over HTTP. */
  readonly peer: string;
  /** The URL of its client API. */
  readonly api: string;
  /** Its self-signed TLS certificate in PEM form, which peers and clients pin. */
  readonly certificate: string;
}

/** The public description of a cluster. */
export interface Cluster {
  /** The version of the file's format. */
  readonly version: number;
  /** Signed into every statement, to leave room for membership change. Always 0 today. */
  readonly epoch: number;
  /** How replicas reach each other. */
  readonly transport: "tcp" | "http";
  /** Settings fixed for the life of the cluster. */
  readonly consensus: ConsensusSettings;
  /** How many committed blocks a replica keeps for peers; fewer if they average over 64 KiB. */
  readonly retainBlocks: number;
  /** Public keys in hex. When any are listed, only requests signed by one of them may write. */
  readonly clients: readonly string[];
  /** The members, in order of id. */
  readonly replicas: readonly Member[];
}

/** The part of a cluster that consensus depends on. */
export interface Membership {
  /** See `Cluster.epoch`. */
  readonly epoch: number;
  /** Settings fixed for the life of the cluster. */
  readonly consensus: ConsensusSettings;
  /** The members' keys, in order of id. */
  readonly replicas: readonly { readonly publicKey: string }[];
}

export const DEFAULT_TIMEOUT_MS = 1500;
export const DEFAULT_BATCH = 400;
export const DEFAULT_BLOCK_BATCHES = 8;
export const DEFAULT_SNAPSHOT_BLOCKS = 1000;
export const DEFAULT_RETAIN_BLOCKS = 5000;

/** The bytes whose SHA-256 is the cluster's identity. Addresses are left out, so they may change. */
export function identityPreimage({ consensus, replicas }: Membership): Uint8Array<ArrayBuffer> {
  const { enter, timeout, finalize, promote, normalize } = consensus.scoreChanges;
  const writer = new Writer().text("swle cluster 1").text(consensus.election);
  writer.uint(consensus.timeoutMs).uint(consensus.batch).uint(consensus.blockBatches);
  writer.uint(consensus.snapshotBlocks).uint(consensus.windowViews).uint(consensus.normalizeViews);
  writer.text([enter, timeout, finalize, promote, normalize].join());
  return writer.list(replicas, ({ publicKey }) => writer.hex(publicKey)).finish();
}
