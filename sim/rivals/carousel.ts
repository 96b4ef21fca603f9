import type { FinalizedView } from "../../core/election/election.ts";
import { maxFaulty } from "../../core/election/quorum.ts";
import { initialLeader } from "../../core/election/schedule.ts";
import { Rival } from "./rival.ts";

/**
 * Carousel (Cohen et al., 2022). After a committed view, the leader is one of the replicas that
 * signed the certificate inside its block, less the proposers of the last f blocks. Otherwise it is
 * the next in round-robin order.
 *
 * Departures: the source is for chained protocols, and this runs on basic HotStuff; the certificate
 * is the block's leader certificate, which after a healthy view is that view's commit certificate;
 * the deterministic pick is the view modulo the number of candidates.
 */
export class Carousel extends Rival {
  /** The last f finalized proposals, oldest first. */
  #recent: readonly FinalizedView[] = [];

  protected choose(view: number, head: FinalizedView | undefined): number {
    const fallback = initialLeader(view, this.options.size);
    if (head?.view !== view - 1) return fallback;
    const proposers = new Set(this.#recentWith(head).map(({ leader }) => leader));
    const candidates = head.endorsers.filter((id) => !proposers.has(id));
    return candidates[view % candidates.length] ?? fallback;
  }

  protected learn(proposal: FinalizedView): void {
    this.#recent = this.#recentWith(proposal);
  }

  #recentWith(head: FinalizedView): FinalizedView[] {
    const earlier = this.#recent.filter(({ view }) => view < head.view);
    return [...earlier, head].slice(-maxFaulty(this.options.size));
  }
}
