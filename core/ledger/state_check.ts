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

interface Comparison extends StateDigest {
  /** The height since which it has differed from ours, if it does. */
  readonly differsSince: number | undefined;
}

export class StateCheck {
  /** That of our last snapshot. */
  own: StateDigest | undefined;
  readonly #digests = new Map<number, Hash>();
  /** By id: each peer's last digest, and the last that could be compared with one of ours. */
  readonly #told = new Map<number, StateDigest>();
  readonly #compared = new Map<number, Comparison>();
  /** It is kept while they differ, since their next digests arrive one by one, and match no other. */
  #outvoted: Divergence | undefined;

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
    if (!own) return;
    const since = this.#compared.get(id)?.differsSince ?? digest.height;
    this.#compared.set(id, { ...digest, differsSince: own === digest.hash ? undefined : since });
  }

  /**
   * How this replica differs from those of the members that have been compared, if it does. That
   * takes f+1 of them, so false digests alone do nothing. It is over once they agree again.
   */
  verdict(members: readonly number[]): Divergence | undefined {
    const faults = maxFaulty(members.length);
    const compared = members.flatMap((id) => this.#compared.get(id) ?? []);
    const others = compared.filter(({ differsSince }) => differsSince !== undefined);
    if (others.length <= faults) return this.#outvoted = undefined;
    const rival = others.find((a) => others.filter((b) => b.hash === a.hash).length > faults);
    this.#outvoted ??= rival && { height: rival.height, isOutvoted: true };
    if (this.#outvoted) return this.#outvoted;
    const height = others.map(({ differsSince }) => differsSince!).sort((a, b) => a - b)[faults]!;
    // One that agreed before that, and has died since, says nothing about it.
    const allies = compared.filter((it) => it.differsSince === undefined && it.height >= height);
    return allies.length >= faults ? undefined : { height, isOutvoted: false };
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
