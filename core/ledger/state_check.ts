// Replicas take their snapshots at the same heights, and a snapshot holds the state and the record of
// results. So each tells the others the hash of its last manifest, and sees whether they agree.

import { maxFaulty } from "../election/quorum.ts";
import type { Divergence } from "../events.ts";
import type { Hash } from "../wire/bytes.ts";
import { sha256 } from "../wire/hash.ts";
import type { StateDigest } from "../wire/messages.ts";
import { encodeManifest, headOf, type Manifest } from "./manifest.ts";

/** A peer's digest is compared if it is of one of so many of our last snapshots. */
const OWN_DIGESTS = 64;

export class StateCheck {
  /** That of our last snapshot. */
  own: StateDigest | undefined;
  readonly #digests = new Map<number, Hash>();
  /** By id: each peer's last digest, and the last that could be compared with one of ours. */
  readonly #told = new Map<number, StateDigest>();
  readonly #compared = new Map<number, StateDigest & { readonly isSame: boolean }>();

  /** Takes a snapshot that this replica has made, or has set its state from. */
  onSnapshot(manifest: Manifest): void {
    const { height } = headOf(manifest);
    this.own = { height, hash: sha256(encodeManifest(manifest)) };
    this.#digests.set(height, this.own.hash);
    if (this.#digests.size > OWN_DIGESTS) this.#digests.delete(this.#digests.keys().next().value!);
    for (const [id, digest] of this.#told) this.onDigest(id, digest);
  }

  onDigest(id: number, digest: StateDigest): void {
    this.#told.set(id, digest);
    const own = this.#digests.get(digest.height);
    if (own) this.#compared.set(id, { ...digest, isSame: own === digest.hash });
  }

  /**
   * How this replica differs from those of the members that have been compared, if it does. That
   * takes f+1 of them, so false digests alone do nothing. It is over once they agree again.
   */
  verdict(members: readonly number[]): Divergence | undefined {
    const faults = maxFaulty(members.length);
    const compared = members.flatMap((id) => this.#compared.get(id) ?? []);
    const others = compared.filter(({ isSame }) => !isSame);
    if (others.length <= faults) return undefined;
    const rival = others.find((a) => others.filter((b) => b.hash === a.hash).length > faults);
    if (rival) return { height: rival.height, isOutvoted: true };
    if (compared.length - others.length >= faults) return undefined;
    return { height: Math.min(...others.map(({ height }) => height)), isOutvoted: false };
  }
}

/** Why a replica answers nothing, and what to do. */
export function describeDivergence({ height, isOutvoted }: Divergence): string {
  return isOutvoted
    ? `its state differs from that of the others at height ${height}; give it the same code, and ` +
      "remove its database so that it catches up"
    : `its state differs from that of the others at height ${height}, and too few of them agree; ` +
      "mend the code, and restore all replicas from one backup";
}
