// Sliding Window Leader Election. The paper's parts are in reputation.ts (R1 to R5), schedule.ts
// (the target view), candidates.ts (Algorithms 1 and 2) and leader_list.ts (Algorithm 3). The policy
// `swle` adds a score ceiling, probation.ts, absences.ts, arrivals.ts, pace.ts and bench.ts.

import { decodeWhole, malformed, Reader, Writer } from "../wire/bytes.ts";
import { messageOf, SwleError } from "../errors.ts";
import { generateCandidates, selectCandidate } from "./candidates.ts";
import type {
  Ballot,
  Election,
  ElectionOptions,
  ElectionReport,
  ElectionRules,
  Exclusion,
  Expectation,
  FinalizedView,
  ScoreChange,
  ViewTiming,
} from "./election.ts";
import { LeaderList, upcomingViews } from "./leader_list.ts";
import { Absences } from "./absences.ts";
import { Arrivals } from "./arrivals.ts";
import { Bench } from "./bench.ts";
import { Pace } from "./pace.ts";
import { maxFaulty } from "./quorum.ts";
import { Probation } from "./probation.ts";
import { Reputation } from "./reputation.ts";
import { everyone, horizonViews, targetView } from "./schedule.ts";

const SAVE_VERSION = 1;

export class Swle implements Election {
  readonly rules: ElectionRules;
  readonly #options: ElectionOptions;
  /** Whether this is the policy `swle`. Under `swle-paper` nobody is ever absent, struck or slow. */
  readonly #hardened: boolean;
  readonly #replicas: readonly number[];
  readonly #leaders: LeaderList;
  readonly #reputation: Reputation;
  readonly #probation: Probation;
  readonly #absences: Absences;
  readonly #arrivals: Arrivals;
  /** Neither is saved: a few rotations show who is slow now. */
  readonly #pace: Pace;
  readonly #bench: Bench;
  #view = 0;
  #timedView = 0;
  /** The latest view whose failure is put down to slowness, and the latest whose is put down to nobody. */
  #cutView = 0;
  #excusedView = 0;
  #finalizedView = 0;
  /** The latest view that a quorum gave up, and the latest of those that this replica led. */
  #abandonedView = 0;
  #failedView = 0;
  /** The latest view whose ballots elected this replica. */
  #electedView = 0;

  constructor(options: ElectionOptions, hardened: boolean) {
    const { size, settings, saved, inherited, onScore } = options;
    this.#options = options;
    this.#hardened = hardened;
    this.rules = {
      size,
      heedsPresence: hardened,
      tally: (view, ballots) =>
        selectCandidate(size, targetView(view, size, settings.windowViews), ballots),
    };
    this.#replicas = everyone(size);
    this.#leaders = new LeaderList(size, settings.windowViews, options.firstView);
    // No more can be banked than one timeout takes.
    const ceiling = hardened ? -settings.scoreChanges.timeout : Number.MAX_SAFE_INTEGER;
    this.#reputation = new Reputation(size, settings, ceiling, onScore && this.#announce);
    this.#probation = new Probation(size, settings);
    this.#absences = new Absences(size);
    this.#arrivals = new Arrivals(size, options.self);
    this.#pace = new Pace(size);
    this.#bench = new Bench(size, settings);
    if (saved) this.#restore(saved);
    else if (hardened && inherited?.saved[0] === SAVE_VERSION) this.#inherit(inherited);
  }

  leaderOf(view: number): number {
    return this.#leaders.leaderOf(view);
  }

  isFinalized(view: number): boolean {
    return this.#leaders.isFinalized(view);
  }

  enter(view: number): void {
    const previous = this.#view;
    if (view <= previous) return;
    // A newcomer that jumps to where the others are may never hear how the view that it left ended.
    const isJump = previous > 0 && view > previous + 1 && this.#isUndecided(previous);
    if (isJump && this.#isLateStart(previous)) this.#reputation.waive(previous);
    this.#view = view;
    const leader = this.leaderOf(view);
    this.#leaders.pin(view, leader);
    // A replica never sees itself return. It learns of its pardon when the others elect it again.
    if (this.#failedView > 0 && this.#electedView >= this.#failedView) {
      this.#failedView = 0;
      if (this.#isPenalized(this.#options.self)) this.#pardon(this.#options.self);
    }
    // R3 could never make up for R1 in a view that is finalized already.
    const since = Math.max(previous, (this.#options.firstView ?? 1) - 1);
    this.#reputation.enter(since, view, view > this.#finalizedView ? leader : undefined);
    for (const lap of this.#pace.judge(view)) {
      if (!this.#bench.add(lap.leader, lap.view)) continue;
      this.#announce(lap.leader, "slow", this.#reputation.scores[lap.leader]!);
    }
  }

  certify(view: number, leader: number): void {
    if (view !== this.#view) return;
    this.#leaders.pin(view, leader);
    this.#reputation.certify(view, leader);
  }

  timeOut(view: number): void {
    if (!this.#isUndecided(view)) return;
    const leader = this.leaderOf(view);
    if (view === this.#cutView || this.#isLateStart(view)) return this.#reputation.waive(view);
    if (this.#hardened && leader === this.#options.self) this.#failedView = view;
    this.#reputation.timeOut(view, this.#absences.excuses(leader, view));
  }

  abandon(view: number): void {
    if (!this.#isUndecided(view)) return;
    this.timeOut(view);
    this.#abandonedView = view;
    const leader = this.leaderOf(view);
    if (!this.#hardened) return;
    if (this.#isLateStart(view) || this.#absences.excuses(leader, view)) this.#excusedView = view;
    else if (view !== this.#cutView && this.#probation.strike(leader, view)) {
      this.#announce(leader, "probation", this.#reputation.scores[leader]!);
    }
  }

  /** Such a view shows only that its leader is slow. For one with a strike, it is another. */
  cutShort(view: number): void {
    if (!this.#hardened || !this.#isUndecided(view)) return;
    if (this.#probation.strikes(this.leaderOf(view), view) === 0) this.#cutView = view;
  }

  time(timing: ViewTiming): void {
    const { view, leader, outcome } = timing;
    if (!this.#hardened || view !== this.#view || view <= this.#timedView) return;
    this.#timedView = view;
    if (view === this.#excusedView || !this.#absences.has(leader)) return;
    this.#pace.record({ ...timing, isStruck: outcome === "failed" && view !== this.#cutView });
  }

  expect(view: number): Expectation | undefined {
    return this.#pace.expect(this.leaderOf(view), this.#isOnProbation);
  }

  promote(view: number, voters: readonly number[]): void {
    this.#reputation.promote(view, voters);
  }

  finalize(proposal: FinalizedView): void {
    this.#leaders.update(proposal);
    this.#reputation.finalize(proposal);
    this.#finalizedView = Math.max(this.#finalizedView, proposal.view);
    if (proposal.elected === this.#options.self) this.#electedView = proposal.view - 1;
  }

  ballot(view: number, assuming?: FinalizedView): Ballot {
    const { size, settings } = this.#options;
    const leader = this.#leaders.leaderOf(view + 1, assuming);
    const candidates = this.#candidates(
      assuming
        ? this.#reputation.scoresAfter(assuming.view, assuming.leader)
        : this.#reputation.scores,
      targetView(view, size, settings.windowViews),
    );
    if (candidates.length > 0) return { leader, candidates };
    if (!assuming) this.#reputation.normalize();
    return { leader, candidates: this.#lastResort() };
  }

  presence(replica: number, present: boolean, nowMs: number): void {
    const { self, size, settings } = this.#options;
    if (!this.#hardened || replica === self) return;
    this.#arrivals.note(replica, present, nowMs, this.#view);
    const graceThroughView = this.#view + horizonViews(size, settings.windowViews);
    if (!this.#absences.set(replica, present, nowMs, graceThroughView)) return;
    if (this.#isPenalized(replica) && this.#absences.drawPardon(replica)) this.#pardon(replica);
  }

  report(): ElectionReport {
    const { size, settings } = this.#options;
    const scores = this.#hopefulScores();
    const candidates = this.#candidates(scores);
    const eligible = new Set(candidates.length > 0 ? candidates : this.#lastResort());
    return {
      scores: Array.from(this.#reputation.scores, (score) => score / size),
      eligible: [...eligible],
      excluded: this.#replicas.filter((id) => !eligible.has(id))
        .map((id) => this.#exclusion(id, scores[id]!)),
      upcoming: upcomingViews(this, Math.max(1, this.#view), size, settings.windowViews),
      ...this.#hardened && { pace: this.#pace.report() },
    };
  }

  save(): Uint8Array {
    const writer = new Writer().byte(SAVE_VERSION).uint(this.#options.size);
    writer.uint(this.#view).uint(this.leaderOf(Math.max(1, this.#view)));
    writer.uint(this.#finalizedView).uint(this.#abandonedView).uint(this.#failedView);
    this.#reputation.write(writer);
    this.#probation.write(writer);
    return writer.finish();
  }

  #inherit({ saved, before }: NonNullable<ElectionOptions["inherited"]>): void {
    const { settings, firstView = 1 } = this.#options;
    const size = new Reader(saved.subarray(1)).uint();
    const earlier = new Swle({ size, self: 0, settings, saved }, false);
    this.#probation.inherit(earlier.#probation, before, firstView);
  }

  #restore(saved: Uint8Array): void {
    try {
      decodeWhole(saved, (reader) => this.#read(reader));
    } catch (cause) {
      const message = `the saved reputation cannot be read (${messageOf(cause)}); ` +
        "restore this replica's data from a backup";
      throw new SwleError("damaged", message, { cause });
    }
  }

  #read(reader: Reader): void {
    const { size } = this.#options;
    if (reader.byte() !== SAVE_VERSION) malformed("its version is unknown");
    if (reader.uint() !== size) malformed("it is for another number of replicas");
    this.#view = reader.uint();
    this.#leaders.pin(this.#view, reader.uint(size - 1));
    this.#finalizedView = reader.uint();
    this.#abandonedView = reader.uint();
    this.#failedView = reader.uint();
    this.#reputation.read(reader);
    this.#probation.read(reader);
  }

  #isUndecided(view: number): boolean {
    return view === this.#view && view > this.#finalizedView && view > this.#abandonedView;
  }

  #isLateStart(view: number): boolean {
    const { now } = this.#options;
    return this.#hardened && !!now && this.#arrivals.excuses(this.leaderOf(view), view, now());
  }

  readonly #isOnProbation = (replica: number): boolean => this.#probation.bars(replica, this.#view);

  #isAdmitted(replica: number): boolean {
    return this.#absences.has(replica) && !this.#isOnProbation(replica);
  }

  /** The slowest on the bench, as many as make f with those that are absent or on probation. */
  #passedOver(): number[] {
    const benched = this.#replicas
      .filter((id) => this.#bench.holds(id, this.#view) && this.#isAdmitted(id));
    if (benched.length === 0) return benched;
    const barred = this.#replicas.filter((id) => !this.#isAdmitted(id));
    return benched.sort((a, b) => this.#pace.compare(b).leaderMs - this.#pace.compare(a).leaderMs)
      .slice(0, Math.max(0, maxFaulty(this.#options.size) - barred.length));
  }

  /** With `target`, the view for which they stand, those whose trial it is are among them. */
  #candidates(scores: ArrayLike<number>, target?: number): readonly number[] {
    const { bar } = this.#reputation;
    const onTrial = target && this.#probation.onTrialIn(target);
    const slow = this.#passedOver().filter((id) => !target || !this.#bench.isTrial(id, target));
    return generateCandidates(
      this.#replicas,
      (id) =>
        id === onTrial
          ? this.#absences.has(id)
          : scores[id]! >= bar && this.#isAdmitted(id) && !slow.includes(id),
    );
  }

  /** The candidates after R5 has lifted every score to the bar. This replica is always present. */
  #lastResort(): readonly number[] {
    const admitted = generateCandidates(this.#replicas, (id) => this.#isAdmitted(id));
    return admitted.length > 0 ? admitted : this.#replicas.filter((id) => this.#absences.has(id));
  }

  /** Between R1 and R3 a healthy leader may be under the bar, which no ballot ever shows. */
  #hopefulScores(): ArrayLike<number> {
    return this.#reputation.scoresAfter(this.#view, this.leaderOf(this.#view));
  }

  #isPenalized(replica: number): boolean {
    return this.#isOnProbation(replica) ||
      this.#hopefulScores()[replica]! < this.#reputation.bar;
  }

  #pardon(replica: number): void {
    this.#probation.lift(replica, this.#view);
    this.#reputation.pardon(replica);
  }

  #exclusion(replica: number, score: number): Exclusion {
    const view = this.#view;
    const strikes = this.#probation.strikes(replica, view);
    if (!this.#absences.has(replica)) {
      return { replica, reason: "absent", untilView: null, strikes };
    }
    const { normalizeViews } = this.#options.settings;
    const nextR5 = (Math.floor(view / normalizeViews) + 1) * normalizeViews;
    const isSlow = this.#passedOver().includes(replica);
    return {
      replica,
      ...isSlow && { pace: this.#pace.compare(replica) },
      reason: this.#isOnProbation(replica) ? "probation" : isSlow ? "slow" : "score",
      untilView: Math.max(
        this.#bench.untilView(replica),
        this.#probation.untilView(replica),
        score < this.#reputation.bar ? nextR5 : 0,
      ),
      strikes,
    };
  }

  readonly #announce = (replica: number, rule: ScoreChange["rule"], score: number): void => {
    this.#options.onScore?.({ view: this.#view, replica, rule, score: score / this.#options.size });
  };
}
