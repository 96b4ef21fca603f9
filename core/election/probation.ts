// Probation keeps a leader whose view a quorum gave up off this replica's ballots, whatever R4 and
// R5 do for its score. Its last turn within the term is a trial. Readmitted outright, a replica that
// is still faulty would be elected for a whole window before its first failure showed.

import type { Reader, Writer } from "../wire/bytes.ts";
import type { ElectionSettings } from "./election.ts";
import { maxFaulty } from "./quorum.ts";
import { horizonViews, initialLeader } from "./schedule.ts";

/** The length of a probation, in multiples of Θ, for the first, second and any later strike. */
export const TERMS = [1, 4, 16] as const;
/** The longest term. One strike is also forgiven for each such stretch spent off probation. */
export const LONGEST_TERM = 16;

interface Offences {
  /** As of `untilView`. */
  strikes: number;
  /** The first view that is free of the latest probation. */
  untilView: number;
  lastView: number;
}

export class Probation {
  readonly #normalizeViews: number;
  readonly #horizonViews: number;
  readonly #offences: readonly Offences[];

  constructor(size: number, { normalizeViews, windowViews }: ElectionSettings) {
    this.#horizonViews = horizonViews(size, windowViews);
    this.#normalizeViews = normalizeViews;
    this.#offences = Array.from(
      { length: size },
      () => ({ strikes: 0, untilView: 0, lastView: 0 }),
    );
  }

  untilView(replica: number): number {
    return this.#offences[replica]!.untilView;
  }

  bars(replica: number, view: number): boolean {
    return view < this.untilView(replica);
  }

  /** The replica whose trial is `view`, if any. Replicas that saw the same offence agree on it. */
  onTrialIn(view: number): number | undefined {
    const size = this.#offences.length;
    const replica = initialLeader(view, size);
    const { strikes, untilView } = this.#offences[replica]!;
    if (view >= untilView || view < untilView - size) return undefined;
    // In a shorter term it could be one of the views that were settled before the offence.
    return this.#termViews(strikes) >= 2 * this.#horizonViews ? replica : undefined;
  }

  strikes(replica: number, view: number): number {
    const { strikes, untilView } = this.#offences[replica]!;
    const cleanViews = Math.max(0, view - untilView);
    return Math.max(0, strikes - Math.floor(cleanViews / (LONGEST_TERM * this.#normalizeViews)));
  }

  /** Records that `replica` failed to lead `view`. Returns whether a probation begins. */
  strike(replica: number, view: number): boolean {
    const offences = this.#offences[replica]!;
    offences.lastView = view;
    // The views that it was given before its first failure showed are all one offence.
    if (!this.bars(replica, view)) this.#makeRoom(view);
    else if (this.onTrialIn(view) !== replica) return false;
    offences.strikes = Math.min(this.strikes(replica, view) + 1, TERMS.length);
    offences.untilView = view + this.#termViews(offences.strikes);
    return true;
  }

  /** Ends a probation and takes back the strike that began it. */
  lift(replica: number, view: number): void {
    if (!this.bars(replica, view)) return;
    const offences = this.#offences[replica]!;
    offences.untilView = view;
    offences.strikes--;
  }

  /** Strikes follow a member into the next epoch. `before` has its number in `earlier`. */
  inherit(earlier: Probation, before: readonly (number | undefined)[], view: number): void {
    for (const [replica, offences] of this.#offences.entries()) {
      const inherited = earlier.#offences[before[replica] ?? -1];
      // Its pardon may date from a view that the new epoch has yet to reach.
      if (!inherited?.strikes) continue;
      if (view < inherited.untilView) this.#makeRoom(view);
      Object.assign(offences, inherited);
    }
  }

  write(writer: Writer): void {
    for (const { strikes, untilView, lastView } of this.#offences) {
      writer.uint(strikes).uint(untilView).uint(lastView);
    }
  }

  read(reader: Reader): void {
    for (const offences of this.#offences) {
      offences.strikes = reader.uint(TERMS.length);
      offences.untilView = reader.uint();
      offences.lastView = reader.uint();
    }
  }

  #termViews(strikes: number): number {
    return (TERMS[strikes - 1] ?? 0) * this.#normalizeViews;
  }

  /** More than f suspects must include a correct one, and the oldest offence proves least. */
  #makeRoom(view: number): void {
    const barred = this.#offences.filter(({ untilView }) => view < untilView);
    if (barred.length < maxFaulty(this.#offences.length)) return;
    barred.reduce((a, b) => b.lastView < a.lastView ? b : a).untilView = view;
  }
}
