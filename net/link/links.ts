import type { TransportListener } from "../transport.ts";
import type { RefusalReason } from "./failure.ts";
import type { TransportOptions } from "./options.ts";
import { type Dial, PeerLink } from "./peer_link.ts";

/** A transport's links to all its peers, and its only way to the listener. */
export class Links {
  #listener: TransportListener | undefined;
  #links: (PeerLink | undefined)[] = [];
  #closed = false;

  get isOpen(): boolean {
    return this.#listener !== undefined;
  }

  open(
    { cluster, self }: TransportOptions,
    listener: TransportListener,
    dialling: { dial(peer: number): Dial; always: boolean },
  ): void {
    if (this.#closed) return;
    if (this.isOpen) throw new Error("a transport is started once");
    this.#listener = listener;
    this.#links = cluster.replicas.map((_, peer) =>
      peer === self
        ? undefined
        : new PeerLink(dialling.dial(peer), dialling.always, (...state) =>
          this.#listener?.onLink(peer, ...state))
    );
  }

  to(peer: number): PeerLink | undefined {
    return this.#links[peer];
  }

  deliver(from: number, message: Uint8Array): void {
    this.#listener?.onMessage(from, message);
  }

  refuse(reason: RefusalReason): void {
    this.#listener?.onRefused?.(reason);
  }

  close(): void {
    this.#closed = true;
    this.#listener = undefined;
    for (const link of this.#links.splice(0)) link?.close();
  }
}
