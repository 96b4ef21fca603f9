import type { Cluster } from "../cluster.ts";
import { type Committee, committeeOf } from "../committee.ts";
import { SwleError } from "../errors.ts";
import type { Header } from "../wire/block.ts";
import { clusterAfter } from "./change.ts";
import { type Charter, sameCharter } from "./charter.ts";
import { Lineage } from "./lineage.ts";
import { checkNow, type VerifyKey } from "./native.ts";
import { checkTransition, type Transition } from "./transition.ts";

/**
 * What one replica knows of the epochs. It trusts its `cluster.json` and its database, whichever is
 * later. Transitions lead on from there, and back from there to where its data ends.
 */
export class Trail {
  #cluster: Cluster;
  #committee: Committee;
  #stored: Lineage | undefined;
  /** They lead up to the committee, and are stored once they reach back to what is. */
  #loose: Transition[] = [];

  constructor(
    cluster: Cluster,
    stored: Lineage | undefined,
    private readonly verifyKey: VerifyKey,
  ) {
    this.#cluster = cluster;
    this.#committee = committeeOf(cluster);
    this.#stored = stored ??
      (cluster.epoch === 0 ? new Lineage(this.#committee.charter) : undefined);
  }

  get cluster(): Cluster {
    return this.#cluster;
  }

  get committee(): Committee {
    return this.#committee;
  }

  /** `undefined` while transitions are missing. */
  get lineage(): Lineage | undefined {
    const { epoch, history } = this.#committee.charter;
    const current = this.#stored?.current;
    return current?.epoch === epoch && current.history === history ? this.#stored : undefined;
  }

  /** The earliest epoch that is known to lead to the committee. */
  get earliest(): Charter {
    return this.#loose[0]?.change.from ?? this.#committee.charter;
  }

  /** Returns whether the transition was of use. Throws if it is false. */
  add(transition: Transition): boolean {
    const { change: { from, nonces }, charter } = transition;
    const known = this.#committee.charter;
    if (!this.lineage && sameCharter(charter, this.earliest)) {
      // The start of its epoch names its block, so only the proof could be false.
      const signers = nonces ? { ...charter, epoch: -1 } : from;
      checkNow(checkTransition(transition, signers), this.verifyKey);
      this.#loose.unshift(transition);
      return true;
    }
    const follows = sameCharter(from, known);
    if (charter.epoch <= known.epoch || !(follows || nonces)) return false;
    checkNow(checkTransition(transition, known), this.verifyKey);
    this.#cluster = clusterAfter(this.#cluster, transition.change, charter);
    this.#committee = committeeOf(this.#cluster);
    this.#loose = follows ? [...this.#loose, transition] : [transition];
    return true;
  }

  /**
   * The transitions to store, if they now reach back to the data, which ends at `head`. Throws a
   * `configuration` error if the cluster has left that data behind.
   */
  join(head: Header): Transition[] {
    const { earliest } = this;
    const current = this.#stored?.current;
    if (this.lineage || earliest.epoch > (current?.epoch ?? 0)) return [];
    const start = this.#loose[0]?.charter.start;
    const fits = start && sameCharter(earliest, current ?? earliest) &&
      (head.height < start.height || head.hash === start.block);
    if (!fits) throw this.#outlived();
    const joined = this.#loose.splice(0);
    this.#stored = joined.reduce(
      (all, each) => all.with(each),
      this.#stored ?? new Lineage(earliest),
    );
    return joined;
  }

  #outlived(): SwleError {
    const restore = this.#loose.findLast(({ change }) => change.nonces)?.charter.start;
    const what = restore
      ? `the cluster was restored from a backup of height ${restore.height - 1} and began a new ` +
        "history, but this replica's data is from before the restore"
      : "this replica's data is not on the history that its cluster.json names";
    const remedy = "move its database away and start it again: it then syncs from its peers";
    return new SwleError("configuration", `${what}; ${remedy}`);
  }
}
