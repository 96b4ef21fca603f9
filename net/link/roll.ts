import type { Member } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import type { TransportOptions } from "./options.ts";

/** A replica with which a transport may link. */
export interface Peer extends Member {
  readonly isRetired: boolean;
}

/** Whom a transport speaks for, and whom it may link with. */
export class Roll {
  readonly self: Member;
  readonly #byId = new Map<number, Peer>();
  readonly #byKey = new Map<string, Peer>();

  /** A key or an id that is listed twice counts where it comes first: member, guest, retired. */
  constructor({ cluster, self, guests = [], retired = [] }: TransportOptions) {
    const sought = [...cluster.replicas, ...guests];
    const all = [...sought, ...retired];
    const own = all.find(({ id }) => id === self);
    if (own === undefined) {
      const ids = cluster.replicas.map(({ id }) => id).join(", ");
      throw new SwleError(
        "configuration",
        `the cluster has no replica ${self}; its ids are ${ids}`,
      );
    }
    this.self = own;
    for (const [place, member] of all.entries()) {
      const { id, publicKey } = member;
      if (id === self || publicKey === own.publicKey) continue;
      if (this.#byId.has(id) || this.#byKey.has(publicKey)) continue;
      const peer = { ...member, isRetired: place >= sought.length };
      this.#byId.set(id, peer);
      this.#byKey.set(publicKey, peer);
    }
  }

  get peers(): Peer[] {
    return [...this.#byId.values()];
  }

  withId(id: number): Peer | undefined {
    return this.#byId.get(id);
  }

  withKey(publicKey: string): Peer | undefined {
    return this.#byKey.get(publicKey);
  }
}
