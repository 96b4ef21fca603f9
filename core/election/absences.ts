// Who can be reached, and the pardons of those that come back. A faulty replica can fake a return,
// so pardons are rationed, and by time: a fast cluster passes any number of views in moments.

/** The pardons that one replica can draw in quick succession. */
export const PARDON_BURST = 3;
/** How long one spent pardon takes to come back. */
export const PARDON_REFILL_MS = 60_000;

interface Peer {
  present: boolean;
  /** Pardons in hand, as the time that it took to earn them. */
  creditMs: number;
  returnedAtMs: number;
  /** Whether its latest return has drawn its pardon. */
  pardoned: boolean;
  /** The last view in which a timeout is put down to its absence. */
  graceThroughView: number;
}

export class Absences {
  readonly #peers: readonly Peer[];

  constructor(size: number) {
    this.#peers = Array.from({ length: size }, () => ({
      present: true,
      creditMs: 0,
      returnedAtMs: -Infinity,
      pardoned: false,
      graceThroughView: 0,
    }));
  }

  has(replica: number): boolean {
    return this.#peers[replica]!.present;
  }

  /** Returns whether this is a return, which opens a grace that lasts through the given view. */
  set(replica: number, present: boolean, nowMs: number, graceThroughView: number): boolean {
    const peer = this.#peers[replica];
    if (!peer || peer.present === present) return false;
    peer.present = present;
    peer.graceThroughView = present ? graceThroughView : 0;
    if (!present) return false;
    const earnedMs = Math.max(0, nowMs - peer.returnedAtMs);
    peer.creditMs = Math.min(peer.creditMs + earnedMs, PARDON_BURST * PARDON_REFILL_MS);
    peer.returnedAtMs = nowMs;
    peer.pardoned = false;
    return true;
  }

  /** Whether the latest return earns a pardon. It is paid for on the first asking. */
  drawPardon(replica: number): boolean {
    const peer = this.#peers[replica]!;
    if (!peer.pardoned && peer.creditMs >= PARDON_REFILL_MS) {
      peer.creditMs -= PARDON_REFILL_MS;
      peer.pardoned = true;
    }
    return peer.pardoned;
  }

  /**
   * Whether the failure of `view` falls under its leader's pardon: others may have given the view
   * up before they saw the return. One view a return is excused.
   */
  excuses(leader: number, view: number): boolean {
    const peer = this.#peers[leader]!;
    if (view > peer.graceThroughView || !this.drawPardon(leader)) return false;
    peer.graceThroughView = view;
    return true;
  }
}
