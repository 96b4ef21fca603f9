// The contents of `cluster.json`. Web APIs only: the client imports it.

import { Writer } from "./wire/bytes.ts";
import type { ElectionSettings } from "./election/election.ts";

/** The version of the `cluster.json` format that this code writes. */
export const CLUSTER_VERSION = 2;

/** The voting protocols. The first is the default for new clusters. */
export const PROTOCOLS = ["fast", "basic"] as const satisfies readonly ProtocolName[];
/** `basic` is the paper's HotStuff. `fast` has two voting phases, and one when all vote. */
export type ProtocolName = "fast" | "basic";

/** Settings that every replica must share. Only an approved change alters them. */
export interface ConsensusSettings extends ElectionSettings {
  /** How blocks are voted on. A cluster of format 1 names none, and runs `basic`. */
  readonly protocol?: ProtocolName;
  /** How long a view may take before replicas give up on its leader. */
  readonly timeoutMs: number;
  /** The most operations in a batch, which is what one request holds. */
  readonly batch: number;
  /** When requests queue up, a block takes up to this many batches' worth, to share its cost. */
  readonly blockBatches: number;
  /** The blocks between two snapshots of a small state. */
  readonly snapshotBlocks: number;
  /** The most bytes of keys, values and log that the store holds. Format 2 only; 8 GiB by default. */
  readonly quotaBytes?: number;
  /** The version of the state machine that is in force. Format 2 only; 1 by default. */
  readonly machineVersion?: number;
}

/** One replica, as everyone else knows it. */
export interface Member {
  /** Its number, for life. No other member ever has it. */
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

/** The last block before an epoch, which holds the change that began it. */
export interface EpochStart {
  /** Its place in the chain. */
  readonly height: number;
  /** The view in which it was proposed. */
  readonly view: number;
  /** Its hash, in hex. */
  readonly block: string;
}

/** The public description of a cluster. */
export interface Cluster {
  /** The version of the file's format. */
  readonly version: number;
  /** Names the cluster for life. If it is left out, it is the hash of the members and settings. */
  readonly identity?: string;
  /** Names the run of blocks since the last restore of the whole cluster. At first, the identity. */
  readonly history?: string;
  /** Rises with each change, from 0. */
  readonly epoch: number;
  /** Where the epoch began, unless it is the first. */
  readonly start?: EpochStart;
  /** The id of the next new member. By default, the one after the highest. */
  readonly nextId?: number;
  /** How replicas reach each other. */
  readonly transport: "tcp" | "http";
  /** The settings of this epoch. */
  readonly consensus: ConsensusSettings;
  /** How many committed blocks a replica keeps for peers; fewer if they average over 64 KiB. */
  readonly retainBlocks: number;
  /** Public keys in hex. When any are listed, only requests signed by one of them may write. */
  readonly clients: readonly string[];
  /** The members, in order of id. */
  readonly replicas: readonly Member[];
}

/** The part of a cluster that consensus depends on. */
export interface Membership
  extends Pick<Cluster, "identity" | "history" | "epoch" | "start" | "nextId" | "consensus"> {
  /** The members' keys, in order of id. Ids that are left out count from 0. */
  readonly replicas: readonly { readonly id?: number; readonly publicKey: string }[];
}

export const DEFAULT_TIMEOUT_MS = 1500;
export const DEFAULT_BATCH = 400;
export const DEFAULT_BLOCK_BATCHES = 8;
export const DEFAULT_SNAPSHOT_BLOCKS = 1000;
export const DEFAULT_RETAIN_BLOCKS = 5000;
export const DEFAULT_QUOTA_BYTES = 8 * 2 ** 30;
/** That of release 0.1.0, which has no such setting. */
export const FORMAT_1_QUOTA_BYTES = 256 * 2 ** 20;

export function quotaOf({ protocol, quotaBytes }: ConsensusSettings): number {
  return protocol ? quotaBytes ?? DEFAULT_QUOTA_BYTES : FORMAT_1_QUOTA_BYTES;
}

/** The bytes whose SHA-256 is the identity of a cluster that states none. They hold no address. */
export function identityPreimage({ consensus, replicas }: Membership): Uint8Array<ArrayBuffer> {
  const { enter, timeout, finalize, promote, normalize } = consensus.scoreChanges;
  const writer = new Writer().text("swle cluster 1").text(consensus.election);
  writer.uint(consensus.timeoutMs).uint(consensus.batch).uint(consensus.blockBatches);
  writer.uint(consensus.snapshotBlocks).uint(consensus.windowViews).uint(consensus.normalizeViews);
  writer.text([enter, timeout, finalize, promote, normalize].join());
  writer.list(replicas, ({ publicKey }) => writer.hex(publicKey));
  const { protocol, quotaBytes, machineVersion } = consensus;
  if (protocol) writer.text(protocol);
  if (quotaBytes || machineVersion) writer.uint(quotaBytes ?? 0).uint(machineVersion ?? 0);
  return writer.finish();
}
