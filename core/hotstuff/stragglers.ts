import type { Committee } from "../committee.ts";
import type { Vote } from "../wire/vote.ts";
import type { Presence } from "./presence.ts";

const MIN_WAIT_MS = 2;
const MAX_WAIT_SHARE = 1 / 32;
/** After many vain waits, one is tried again in every 2^6 views that this replica leads. */
const MAX_MISSES = 6;
/** Votes that come in time only now and then must not buy a wait each time. */
const HITS_PER_MISS = 4;

/**
 * Whether a leader that has a quorum of fast prepare votes waits for the rest, which would save a
 * phase. It waits no longer than that phase would take, and only while waiting has lately paid.
 */
export class Stragglers {
  #misses = 0;
  #viewsToSkip = 0;

  constructor(private readonly committee: Committee, private readonly presence: Presence) {}

  /** Call once in a view. The quorum took `elapsedMs`. */
  waitMs(votes: readonly Vote[], elapsedMs: number): number | undefined {
    const isLacking = (id: number) => !votes.some(({ signer }) => signer === id);
    const { presence, committee } = this;
    if (presence.peers.some(({ id }) => presence.isAbsent(id) && isLacking(id))) return undefined;
    if (this.#viewsToSkip-- > 0) return undefined;
    return Math.min(
      Math.max(MIN_WAIT_MS, elapsedMs),
      MAX_WAIT_SHARE * committee.settings.timeoutMs,
    );
  }

  onAllVoted(): void {
    this.#misses = Math.max(0, this.#misses - 1 / HITS_PER_MISS);
    if (this.#misses === 0) this.#viewsToSkip = 0;
  }

  onVainWait(): void {
    this.#viewsToSkip = Math.floor(2 ** this.#misses) - 1;
    this.#misses = Math.min(MAX_MISSES, this.#misses + 1);
  }
}
