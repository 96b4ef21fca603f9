import type { Cluster, Member } from "../../core/cluster.ts";

/** Who a transport speaks for. */
export interface TransportOptions {
  /** The contents of `cluster.json`. */
  readonly cluster: Cluster;
  /** The id of this replica, which may be among `retired`. A candidate is -1 among `guests`. */
  readonly self: number;
  /** Replicas that are catching up in order to join. They are linked as members are. */
  readonly guests?: readonly Member[];
  /** Former members. They are let in, so that they can be told, but never sought out. */
  readonly retired?: readonly Member[];
  /** Its 32-byte Ed25519 seed. */
  readonly secretKey: Uint8Array;
}

/** The options of a transport that opens a port of its own. */
export interface ListeningTransportOptions extends TransportOptions {
  /**
   * Where to listen. By default the port is that of the member's `peer` address, and the host is its
   * host if that is loopback, else every interface.
   */
  readonly listen?: { readonly hostname?: string; readonly port?: number };
}
