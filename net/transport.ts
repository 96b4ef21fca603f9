import type { TransportOptions } from "./link/options.ts";

/** How a transport reports to its replica. */
export interface TransportListener {
  /** `from` is proven to be the sender. The listener may keep `message`, and never changes it. */
  onMessage(from: number, message: Uint8Array): void;
  /** A link came up or went down, or stays down for a new reason, given in words for people. */
  onLink(peer: number, up: boolean, reason?: string): void;
  /** A connection or a frame was refused. `reason` is one of a few fixed words, for counting. */
  onRefused?(reason: string): void;
}

/**
 * Carries messages between the replicas of one cluster. It may lose, repeat or reorder them, since
 * the protocol recovers from all three, but it never alters one or misnames its sender.
 */
export interface Transport {
  /** Starts to listen and to connect. Rejects if it cannot listen; does not wait for peers. */
  start(listener: TransportListener): Promise<void>;
  /**
   * Queues a message of at most 8 MiB for another replica, or drops it if that queue is full. Never
   * throws, waits or calls the listener. The same bytes may go to several peers, and never change.
   */
  send(to: number, message: Uint8Array): void;
  /**
   * Takes up a new list of peers, and keeps the links that it does not touch. Rejects if this replica
   * has moved and cannot listen. A transport without it is closed and made anew at each change.
   */
  update?(options: TransportOptions): Promise<void>;
  /** Releases every socket and timer. The listener hears nothing afterwards. */
  close(): Promise<void>;
}
