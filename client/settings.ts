import type { Cluster, ConsensusSettings } from "../core/cluster.ts";
import { demand } from "../core/errors.ts";
import { MIN_REPLICAS } from "../core/limits.ts";
import type { ClientCrypto } from "./crypto.ts";
import type { Fetch } from "./replica_link.ts";
import type { Runtime } from "./runtime.ts";

/** What the client needs of `cluster.json`. The parsed file will do as it is. */
export interface ClientCluster
  extends Pick<Cluster, "identity" | "history" | "epoch" | "start" | "nextId"> {
  /** The settings. `protocol` is any string, since that is how an imported JSON file types it. */
  readonly consensus: Omit<ConsensusSettings, "protocol"> & { readonly protocol?: string };
  /** The members in order of id: each one's key in hex, API URL and certificate in PEM form. */
  readonly replicas: readonly {
    readonly id?: number;
    readonly publicKey: string;
    readonly api: string;
    readonly certificate?: string;
  }[];
}

/** How a client reaches its cluster. */
export interface ClientOptions<C extends ClientCluster = ClientCluster> {
  /** The bearer token of the client API. */
  readonly token?: string;
  /** A 32-byte Ed25519 seed with which to sign requests, for a cluster that lists its clients. */
  readonly secretKey?: Uint8Array;
  /** Replaces the global `fetch`, and with it the trust in members' certificates under Deno. */
  readonly fetch?: Fetch;
  /** Replaces WebCrypto, which hands each call to another thread, with something faster. */
  readonly crypto?: ClientCrypto;
  /** How long a request is retried before it fails as `unavailable`. 30 s by default. */
  readonly timeoutMs?: number;
  /** The most requests of writes, and of reads, that are under way at once. 16 by default. */
  readonly maxInFlight?: number;
  /** More API URLs at which to ask for changes, for when every member that is known has gone. */
  readonly via?: readonly string[];
  /** Called with each later description once it is verified, and before its members are called. */
  onChange?(cluster: C): void;
  /** Closes the client. */
  readonly signal?: AbortSignal;
  /**
   * Replaces clocks, timers and randomness, for the simulator. No part of the public interface.
   *
   * @internal
   */
  readonly runtime?: Runtime;
}

export const DEFAULT_CLIENT_TIMEOUT_MS = 30_000;
export const DEFAULT_MAX_IN_FLIGHT = 16;
/** Timers overflow beyond this. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

function isHttpUrl(url: string): boolean {
  return /^https?:\/\/./.test(url) && URL.canParse(url);
}

export function checkCluster(cluster: ClientCluster): void {
  demand(
    Array.isArray(cluster?.replicas) && cluster.replicas.length >= MIN_REPLICAS &&
      cluster.consensus?.batch > 0 && cluster.consensus.scoreChanges && cluster.epoch >= 0,
    "this is not a cluster; pass the parsed contents of cluster.json",
  );
  for (const name of [cluster.identity, cluster.history]) {
    demand(
      name === undefined || /^[0-9a-f]{64}$/.test(name),
      "identity and history must be hashes in hex",
    );
  }
  cluster.replicas.forEach((replica, seat) => {
    const id = replica?.id ?? seat;
    demand(/^[0-9a-f]{64}$/i.test(replica?.publicKey), `replica ${id} needs a publicKey in hex`);
    demand(isHttpUrl(replica.api), `the api of replica ${id} must be an http(s) URL`);
  });
  // One key under two ids would let one replica confirm an answer by itself.
  const keys = new Set(cluster.replicas.map(({ publicKey }) => publicKey.toLowerCase()));
  demand(keys.size === cluster.replicas.length, "two replicas share a key; each needs its own");
}

export function checkOptions(options: ClientOptions): void {
  const { token = "-", secretKey, timeoutMs = 1, maxInFlight = 1, via = [] } = options;
  demand(Array.isArray(via) && via.every(isHttpUrl), "via must be a list of http(s) URLs");
  demand(/^[!-~]+$/.test(token), "the token must be printable ASCII with no space or newline");
  demand(
    secretKey === undefined || secretKey instanceof Uint8Array && secretKey.length === 32,
    "secretKey must be the 32 bytes of an Ed25519 seed",
  );
  demand(timeoutMs > 0 && timeoutMs <= MAX_TIMEOUT_MS, `timeoutMs must be 1 to ${MAX_TIMEOUT_MS}`);
  demand(Number.isInteger(maxInFlight) && maxInFlight > 0, "maxInFlight must be 1 or more");
  demand(
    globalThis.crypto?.subtle,
    "WebCrypto is missing; serve the page by HTTPS or on localhost",
  );
}
