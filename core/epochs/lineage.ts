import type { Cluster, Member } from "../cluster.ts";
import { SwleError } from "../errors.ts";
import { clusterAfter } from "./change.ts";
import { type Charter, charterOf, flatSettings, sameCharter } from "./charter.ts";
import { checkNow } from "./native.ts";
import { openTransition, type Transition } from "./transition.ts";

/** Every epoch of a cluster, from its first to the one in force. It is kept for ever. */
export class Lineage {
  /** `transitions` are in order, and the first ends the epoch of `first`. */
  constructor(readonly first: Charter, readonly transitions: readonly Transition[] = []) {}

  /** `undefined` if there is no transition, since only `cluster.json` then knows the first epoch. */
  static of(stored: readonly Uint8Array[]): Lineage | undefined {
    const transitions = stored.map((bytes) => checkNow(openTransition(bytes)));
    return transitions[0] && new Lineage(transitions[0].change.from, transitions);
  }

  get current(): Charter {
    return this.transitions.at(-1)?.charter ?? this.first;
  }

  get charters(): Charter[] {
    return [this.first, ...this.transitions.map(({ charter }) => charter)];
  }

  /** The members that have left, last first, each with the epoch that began without it. */
  get retired(): { readonly member: Member; readonly epoch: number }[] {
    return this.transitions.toReversed().flatMap(({ change, charter: { epoch, replicas } }) =>
      change.places.filter(({ id }) => !replicas.some((it) => it.id === id))
        .map((member) => ({ member, epoch }))
    );
  }

  with(transition: Transition): Lineage {
    return new Lineage(this.first, [...this.transitions, transition]);
  }

  /** The epoch in which the block at `height` was proposed. */
  at(height: number): Charter {
    const last = this.transitions.findLast(({ charter }) => charter.start!.height < height);
    return last?.charter ?? this.first;
  }

  /** The transition that follows `epoch`. */
  after(epoch: number): Transition | undefined {
    return this.transitions.find(({ charter }) => charter.epoch > epoch);
  }

  /**
   * Brings a `cluster.json` of any of these epochs up to date. One of a later epoch is returned as
   * it is. Throws a `configuration` error for one that contradicts them.
   */
  update(cluster: Cluster): Cluster {
    const given = checkNow(charterOf(cluster));
    const known = this.charters.find(({ epoch }) => epoch === given.epoch);
    if (known?.history === given.history && !sameCharter(known, given)) {
      const message = `cluster.json ${differenceOf(given, known)} of epoch ${given.epoch}`;
      throw new SwleError("configuration", `${message}; change it back, and use swle change`);
    }
    if (given.epoch === this.current.epoch && given.history !== this.current.history) {
      const message = "cluster.json and the database are from different histories of the cluster";
      throw new SwleError("configuration", `${message}; move away the one from before the restore`);
    }
    return this.transitions.filter(({ charter }) => charter.epoch > given.epoch)
      .reduce((earlier, { change, charter }) => clusterAfter(earlier, change, charter), cluster);
  }
}

function differenceOf(given: Charter, known: Charter): string {
  const [says, was] = [flatSettings(given), flatSettings(known)];
  const edited = Object.keys(was).find((name) => says[name] !== was[name]);
  return edited
    ? `has ${edited} ${says[edited]}, and not the ${was[edited]}`
    : "does not list the members and settings";
}
