import { EMPTY } from "../../core/wire/bytes.ts";
import type {
  Ballot,
  Election,
  ElectionOptions,
  ElectionReport,
  ElectionRules,
  FinalizedView,
} from "../../core/election/election.ts";
import { upcomingViews } from "../../core/election/leader_list.ts";
import { roundRobin } from "../../core/election/round_robin.ts";
import { everyone } from "../../core/election/schedule.ts";

/**
 * An election that settles each leader only as the view before ends. Its choice travels as the
 * leader that a ballot names; the candidate lists elect nobody.
 */
export abstract class Rival implements Election {
  readonly rules: ElectionRules;
  protected readonly replicas: readonly number[];
  protected view = 0;
  /** The latest finalized proposal. */
  protected head: FinalizedView | undefined;
  #leader = 0;

  constructor(protected readonly options: ElectionOptions) {
    this.rules = roundRobin(options).rules;
    this.replicas = everyone(options.size);
  }

  /** The leader of `view`, if `head` is the latest finalized proposal. */
  protected abstract choose(view: number, head: FinalizedView | undefined): number;
  /** Hears of each finalized proposal once. */
  protected abstract learn(proposal: FinalizedView): void;

  leaderOf(view: number): number {
    return view === this.view ? this.#leader : this.choose(view, this.head);
  }

  isFinalized(view: number): boolean {
    return view <= Math.max(this.view, (this.head?.view ?? 0) + 1);
  }

  enter(view: number): void {
    if (view <= this.view) return;
    this.#leader = this.choose(view, this.head);
    this.view = view;
  }

  certify(view: number, leader: number): void {
    if (view === this.view) this.#leader = leader;
  }

  finalize(proposal: FinalizedView): void {
    if (proposal.view <= (this.head?.view ?? 0)) return;
    this.head = proposal;
    this.learn(proposal);
  }

  ballot(view: number, assuming?: FinalizedView): Ballot {
    return { leader: this.choose(view + 1, assuming ?? this.head), candidates: this.replicas };
  }

  // Neither rival punishes. A failed view shows as a head that is not of the view before.
  timeOut(_view: number): void {}
  abandon(_view: number): void {}
  promote(_view: number, _voters: readonly number[]): void {}
  presence(): void {}

  report(): ElectionReport {
    const { size, settings } = this.options;
    return {
      scores: this.replicas.map(() => 1),
      eligible: this.replicas,
      excluded: [],
      upcoming: upcomingViews(this, Math.max(1, this.view), size, settings.windowViews),
    };
  }

  save(): Uint8Array {
    return EMPTY;
  }
}
