import type { Ballot, Expectation } from "../election/election.ts";
import { SLOW_MEDIANS } from "../election/pace.ts";
import type { Header } from "../wire/block.ts";
import type { Hash } from "../wire/bytes.ts";
import type { Certificate } from "../wire/certificate.ts";
import { decodeBallot } from "../wire/vote.ts";
import { type Context, hasWork } from "./context.ts";
import { push } from "./requests/push.ts";
import { Stopwatch } from "./stopwatch.ts";
import { Timeouts } from "./timeouts.ts";

/** The longest timeout, as a multiple of the configured one. */
export const MAX_BACKOFF = 8;
/** The share of the timeout after which a silent leader is reminded of our work and our ballot. */
const NUDGE_SHARE = 1 / 4;
/** The share for which a new-view message that is probably needless is held back. */
const NEW_VIEW_SHARE = 1 / 32;
/** A leader that has lately been late is reminded after this share of the median view. */
const LATE_NUDGE_MEDIANS = 3 / 4;
/** The short timeout: so many median views, and at least this share of the whole timeout. */
const SHORT_MEDIANS = 8;
const SHORT_SHARE = 1 / 16;
/** A view that others give up within this share of our timeout had a short one there. */
const EARLY_SHARE = 1 / 2;

/** Ends one view when its leader does not: runs the timer, and gives up. */
export class Pacemaker {
  /** Whom the election takes for the leader, until a leader certificate says otherwise. */
  leader: number | undefined;
  readonly timeouts: Timeouts;
  #expected: Expectation | undefined;
  readonly #stopwatch: Stopwatch;
  /** The block of the proposal, once that has come. */
  #proposed: Hash | undefined;
  #isRunning = false;
  /** Whether the timer is set to a short timeout. */
  #isShort = false;
  /** When the timer runs out, unless a large block is still spreading. */
  #dueMs = 0;
  #isNewViewDeferred = false;
  #lateBallot: Ballot | undefined;
  #hasGivenUp: boolean;

  constructor(private readonly context: Context, private readonly view: number, last?: Pacemaker) {
    this.#stopwatch = new Stopwatch(context, view, last && last.#stopwatch);
    this.timeouts = new Timeouts(context);
    this.#hasGivenUp = context.safety.timeoutVote !== undefined;
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  get expected(): Expectation | undefined {
    return this.#expected;
  }

  /** Takes what the election expects of `leader`. */
  expect(expected: Expectation | undefined): void {
    this.#expected = expected;
    // The leader before may have kept its decide from this one.
    if (expected?.isLate && this.#isNewViewDeferred) this.context.effects.timer("new-view", 0);
  }

  /** Takes the header of the view's first valid proposal. */
  onProposal({ leader, hash }: Header): void {
    if (leader !== this.leader) this.#expected = undefined;
    this.leader = leader;
    this.#proposed = hash;
  }

  /** Starts or stops the timer as work comes and goes, and gives up where waiting is pointless. */
  step(): void {
    const { safety, chain, effects, committee } = this.context;
    if (this.leader === undefined || safety.isProbing) return;
    if (this.timeouts.votes.size > committee.maxFaulty) this.#giveUp("joined");
    // While blocks are missing, the pool may hold only what they have committed.
    const shouldRun = hasWork(this.context) &&
      (this.#isRunning || chain.decidedHeight === chain.head.height);
    if (shouldRun !== this.#isRunning) {
      this.#isRunning = shouldRun;
      const delayMs = this.#shortTimeoutMs() ?? this.#timeoutMs();
      this.#isShort = delayMs < this.#timeoutMs();
      this.#dueMs = effects.nowMs + this.#timeoutMs();
      effects.timer("view", shouldRun ? delayMs : undefined);
      effects.timer("nudge", shouldRun ? this.#nudgeMs() : undefined);
    }
    this.#stopwatch.run(shouldRun || this.#proposed !== undefined);
    if (shouldRun && (this.#isAbsent(this.leader) || safety.isFenced)) this.#giveUp("absent");
  }

  stop(): void {
    for (const name of ["view", "new-view", "nudge", "stragglers"] as const) {
      this.context.effects.timer(name, undefined);
    }
  }

  onTimer(): void {
    const { effects, pool, committee, grace } = this.context;
    const { timeoutMs } = committee.settings;
    if (this.#isShort && !this.#hasGivenUp) {
      const leftMs = this.#shortLeftMs();
      if (leftMs >= 1) return effects.timer("view", leftMs);
    }
    const graceMs = Math.min(grace.untilMs + timeoutMs, this.#dueMs + grace.limitMs) -
      effects.nowMs;
    // The links may yet prove faster than they are known to be.
    if (!this.#hasGivenUp && !this.#isShort && graceMs >= 1) {
      return effects.timer("view", Math.min(graceMs, timeoutMs));
    }
    effects.timer("view", timeoutMs);
    if (!this.#hasGivenUp) return this.#giveUp("timer");
    this.repeat("peers");
    // The others may be idle because they never saw our work.
    const [oldest] = pool.work();
    if (oldest) push(this.context, "peers", oldest, true);
  }

  /** Tells the election that this replica, or a quorum, has given the view up. */
  blame(type: "time-out" | "abandon"): void {
    const { effects, committee, presence } = this.context;
    const { view, leader } = this;
    const elapsedMs = this.#stopwatch.elapsedMs ?? Infinity;
    const isEarly = elapsedMs < EARLY_SHARE * committee.settings.timeoutMs ||
      (this.#isShort && this.#hasGivenUp);
    if (isEarly && this.#expected && !presence.isAbsent(leader!)) {
      effects.tell({ type: "cut-short", view });
    }
    effects.tell({ type, view });
  }

  /** Tells the election how the view went, once the chain has taken `end`. */
  reportTime(end: Certificate): void {
    const { effects, courier } = this.context;
    const { leader, expected } = this;
    const timing = leader === undefined ? undefined : this.#stopwatch.read(end, leader, expected);
    if (!timing) return;
    effects.tell({ type: "time", timing });
    // On links that have not been tried, a little padding in a block would excuse any delay.
    const limitMs = SLOW_MEDIANS * (expected?.medianMs ?? Infinity);
    if (timing.durationMs > limitMs && timing.transferMs > limitMs) courier.calibrate();
  }

  /** A correct leader must not time out just because it lacks what we hold. */
  nudge(): void {
    const { effects, pool, self, safety, committee } = this.context;
    if (this.leader === undefined || this.leader === self) return;
    // An early reminder does not replace the usual one.
    const leftMs = NUDGE_SHARE * committee.settings.timeoutMs -
      (this.#stopwatch.elapsedMs ?? Infinity);
    if (leftMs >= 1) effects.timer("nudge", leftMs);
    const [oldest] = pool.work();
    if (oldest) push(this.context, this.leader, oldest, true);
    if (safety.high) effects.send(this.leader, { type: "certificate", certificate: safety.high });
    this.sendNewView();
  }

  /**
   * A decide whose ballots agree is all that the next leader needs, and it was sent one as we were.
   * Our new-view message then goes out only if no proposal comes.
   */
  deferNewView(): void {
    const { effects, committee } = this.context;
    this.#isNewViewDeferred = true;
    effects.timer("new-view", NEW_VIEW_SHARE * committee.settings.timeoutMs);
  }

  /** Takes a ballot for the view before, in which no vote of ours carried one. */
  onLateBallot(ballot: Ballot): void {
    this.#lateBallot = ballot;
    if (!this.#isNewViewDeferred) this.sendNewView();
  }

  sendNewView(): void {
    const { safety, effects, committee } = this.context;
    const vote = safety.previousBallot ??
      (this.#lateBallot && safety.voteNewView(this.#lateBallot));
    const named = vote && decodeBallot(vote.ballot, committee.size)?.leader;
    if (named === undefined) return;
    effects.sendVote(named, { type: "new-view", vote: vote!, ...safety.progress });
  }

  onBallot(ballot: Ballot): void {
    if (this.context.safety.voteTimeout(ballot)) this.repeat("peers");
  }

  /** Sends our timeout, if there is one, since the first copy may have been lost. */
  repeat(to: number | "peers"): void {
    const { safety, effects, self } = this.context;
    const vote = safety.timeoutVote;
    if (!vote) return;
    const message = {
      type: "timeout",
      vote,
      prepare: safety.reportedVote,
      ...safety.progress,
    } as const;
    effects.sendVote(to, message);
    if (!this.timeouts.votes.has(self)) effects.sendVote(self, message);
  }

  #giveUp(cause: "timer" | "absent" | "joined"): void {
    const { effects, safety } = this.context;
    if (this.#hasGivenUp) return;
    this.#hasGivenUp = true;
    // A replica that may not vote has no complaint against the leader.
    if (!safety.isFenced) {
      this.blame("time-out");
      effects.emit({ type: "timeout", view: this.view, leader: this.leader!, cause });
    }
    effects.tell({ type: "ballot", view: this.view, carrier: safety.rules.timeout });
  }

  #nudgeMs(): number {
    const usualMs = NUDGE_SHARE * this.context.committee.settings.timeoutMs;
    const { isLate, medianMs = 0 } = this.#expected ?? {};
    return isLate ? Math.min(usualMs, LATE_NUDGE_MEDIANS * medianMs) : usualMs;
  }

  /** There is none once the whole timeout has proved too short, so it cannot stop progress. */
  #shortTimeoutMs(): number | undefined {
    const { timeoutMs } = this.context.committee.settings;
    if (!this.#expected?.isHurried || this.#timeoutMs() > timeoutMs) return undefined;
    const shortMs = Math.max(SHORT_MEDIANS * this.#expected.medianMs, SHORT_SHARE * timeoutMs);
    return shortMs < EARLY_SHARE * timeoutMs ? shortMs : undefined;
  }

  /** Blocks lengthen a short timeout by what they may need, up to the whole one. */
  #shortLeftMs(): number {
    const { effects, grace } = this.context;
    const wholeLeftMs = this.#dueMs - effects.nowMs;
    const shortMs = (this.#shortTimeoutMs() ?? Infinity) +
      this.#stopwatch.transferMs(this.#proposed);
    const leftMs = Math.max(this.#dueMs - this.#timeoutMs(), grace.untilMs) + shortMs -
      effects.nowMs;
    this.#isShort = leftMs < wholeLeftMs;
    return Math.min(leftMs, wholeLeftMs);
  }

  /** Silence is judged by the plain timeout, so it proves nothing once that has proved too short. */
  #isAbsent(leader: number): boolean {
    const { rules, presence, committee } = this.context;
    return rules.heedsPresence && presence.isAbsent(leader) &&
      (!presence.isSilent(leader) || this.#timeoutMs() === committee.settings.timeoutMs);
  }

  /** Any f views in a row may fail by their leaders' fault, so only more say that time is short. */
  #timeoutMs(): number {
    const { committee, chain } = this.context;
    const committedView = Math.max(chain.decided?.view ?? chain.head.view, committee.firstView - 1);
    const failedViews = Math.max(0, this.view - 1 - committedView);
    const doublings = Math.floor(failedViews / (committee.maxFaulty + 1));
    return committee.settings.timeoutMs * Math.min(2 ** doublings, MAX_BACKOFF);
  }
}
