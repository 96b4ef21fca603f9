import type { Ballot } from "../election/election.ts";
import { decodeBallot } from "../wire/vote.ts";
import { type Context, hasWork } from "./context.ts";
import { push } from "./requests/push.ts";
import { Timeouts } from "./timeouts.ts";

/** The longest timeout, as a multiple of the configured one. */
export const MAX_BACKOFF = 8;
/** The share of the timeout after which a silent leader is reminded of our work and our ballot. */
const NUDGE_SHARE = 1 / 4;
/** The share for which a new-view message that is probably needless is held back. */
const NEW_VIEW_SHARE = 1 / 32;

/** Ends one view when its leader does not: runs the timer, and gives up. */
export class Pacemaker {
  /** Whom the election takes for the leader, until a leader certificate says otherwise. */
  leader: number | undefined;
  readonly timeouts: Timeouts;
  #isRunning = false;
  /** When the timer runs out, unless a large block is still spreading. */
  #dueMs = 0;
  #isNewViewDeferred = false;
  #lateBallot: Ballot | undefined;
  #hasGivenUp: boolean;

  constructor(private readonly context: Context, private readonly view: number) {
    this.timeouts = new Timeouts(context);
    this.#hasGivenUp = context.safety.timeoutVote !== undefined;
  }

  get isRunning(): boolean {
    return this.#isRunning;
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
      const delayMs = this.#timeoutMs();
      this.#dueMs = effects.nowMs + delayMs;
      effects.timer("view", shouldRun ? delayMs : undefined);
      effects.timer("nudge", shouldRun ? NUDGE_SHARE * committee.settings.timeoutMs : undefined);
    }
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
    const graceMs = Math.min(grace.untilMs + timeoutMs, this.#dueMs + grace.limitMs) -
      effects.nowMs;
    // The links may yet prove faster than they are known to be.
    if (!this.#hasGivenUp && graceMs >= 1) {
      return effects.timer("view", Math.min(graceMs, timeoutMs));
    }
    effects.timer("view", timeoutMs);
    if (!this.#hasGivenUp) return this.#giveUp("timer");
    this.repeat("peers");
    // The others may be idle because they never saw our work.
    const [oldest] = pool.work();
    if (oldest) push(this.context, "peers", oldest, true);
  }

  /** A correct leader must not time out just because it lacks what we hold. */
  nudge(): void {
    const { effects, pool, self, safety } = this.context;
    if (this.leader === undefined || this.leader === self) return;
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
      effects.tell({ type: "time-out", view: this.view });
      effects.emit({ type: "timeout", view: this.view, leader: this.leader!, cause });
    }
    effects.tell({ type: "ballot", view: this.view, carrier: safety.rules.timeout });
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
