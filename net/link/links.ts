import type { TransportListener } from "../transport.ts";
import { type RefusalReason, STRANGER, WRONG_CERTIFICATE } from "./failure.ts";
import { Handshake } from "./handshake.ts";
import { MAX_RETIRED_LINKS } from "./limits.ts";
import type { TransportOptions } from "./options.ts";
import { type Dialling, PeerLink } from "./peer_link.ts";
import type { Peer, Roll } from "./roll.ts";
import type { Terms } from "./terms.ts";

/** A transport's links to all its peers, and its only way to the listener. */
export class Links {
  #options: TransportOptions;
  #handshake: Handshake;
  readonly #dialling: Dialling;
  /** By id. A retired peer has one only once it has called. */
  readonly #links = new Map<number, PeerLink>();
  #listener: TransportListener | undefined;
  #closed = false;

  constructor(options: TransportOptions, dialling: Dialling) {
    this.#options = options;
    this.#handshake = new Handshake(options);
    this.#dialling = dialling;
  }

  get isOpen(): boolean {
    return this.#listener !== undefined;
  }

  /** That of the latest update. */
  get handshake(): Handshake {
    return this.#handshake;
  }

  get roll(): Roll {
    return this.#handshake.roll;
  }

  open(listener: TransportListener): void {
    if (this.#closed) return;
    if (this.isOpen) throw new Error("a transport is started once");
    this.#listener = listener;
    this.#seekAll();
  }

  /** Changes nothing if it throws. */
  update(options: TransportOptions): void {
    this.#handshake = this.#handshake.after(options);
    this.#options = options;
    for (const link of this.#links.values()) {
      const peer = this.roll.withId(link.peer.id);
      if (peer === undefined || !this.#stillServes(link, peer)) this.#drop(link);
      else link.peer = peer;
    }
    if (this.isOpen) this.#seekAll();
  }

  to(peer: number): PeerLink | undefined {
    return this.#links.get(peer);
  }

  /** The link for a peer that has just called, and shown these terms. */
  welcome(peer: Peer, terms: Terms): PeerLink | undefined {
    if (!this.isOpen) return undefined;
    const link = this.to(peer.id) ?? this.#addRetired(peer);
    link.terms = terms;
    return link;
  }

  deliver(link: PeerLink, message: Uint8Array): void {
    if (!link.isClosed) this.#listener?.onMessage(link.peer.id, message);
  }

  refuse(reason: RefusalReason): void {
    this.#listener?.onRefused?.(reason);
  }

  close(): void {
    this.#closed = true;
    this.#listener = undefined;
    for (const link of this.#links.values()) this.#drop(link);
  }

  #stillServes({ peer: was, terms, isUp }: PeerLink, peer: Peer): boolean {
    const isSame = was.publicKey === peer.publicKey && was.peer === peer.peer &&
      was.certificate === peer.certificate;
    if (!isSame || (terms && this.#handshake.differenceFrom(terms))) return false;
    return was.isRetired === peer.isRetired || (peer.isRetired && isUp);
  }

  #seekAll(): void {
    for (const peer of this.roll.peers) {
      if (!peer.isRetired && !this.#links.has(peer.id)) this.#add(peer);
    }
  }

  // Turning the caller away would let stolen keys keep a removed replica from ever being told.
  #addRetired(peer: Peer): PeerLink {
    const retired = [...this.#links.values()].filter((link) => link.peer.isRetired);
    const oldest = retired.find(({ isUp }) => !isUp) ?? retired[0];
    if (retired.length >= MAX_RETIRED_LINKS) this.#drop(oldest!);
    return this.#add(peer);
  }

  #add(peer: Peer): PeerLink {
    const link: PeerLink = new PeerLink(peer, this.#dialling, (reason) => {
      if (reason === undefined) this.#listener?.onLink(peer.id, true);
      else if (!link.peer.isRetired) {
        this.#listener?.onLink(peer.id, false, this.#explain(peer, reason));
      }
    });
    this.#links.set(peer.id, link);
    return link;
  }

  #drop(link: PeerLink): void {
    this.#links.delete(link.peer.id);
    link.close();
  }

  /** Around a change, meeting the wrong replica or being unknown to one is no sign of a mistake. */
  #explain(peer: Peer, reason: string): string {
    if (!reason.startsWith(STRANGER) && !reason.startsWith(WRONG_CERTIFICATE)) return reason;
    const { cluster, guests = [] } = this.#options;
    const { self } = this.roll;
    // Two members at one address are a mistake, but a guest may have that of the one it replaces.
    const isGuest = guests.some(({ id }) => id === peer.id);
    const other = (isGuest ? cluster.replicas : guests)
      .find((it) => it.peer === peer.peer && it.id !== peer.id);
    if (other?.id === self.id) return "this replica has its address";
    if (other) return `it shares its address with replica ${other.id}, and does not answer there`;
    if (!reason.startsWith(STRANGER)) return reason;
    if (self.id < 0) return "it has not invited this replica yet";
    return cluster.epoch > 0 ? `${reason}, or have missed a change` : reason;
  }
}
