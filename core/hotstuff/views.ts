import type { Certificate } from "../wire/certificate.ts";
import type { Expectation } from "../election/election.ts";
import type { PhaseName } from "../events.ts";
import type { Progress } from "../wire/messages.ts";
import { Kind } from "../wire/statement.ts";
import { commits, endsView, Grade, gradeOf, namesBlock, outranks, rankOf } from "../wire/kinds.ts";
import { leaderNamedBy } from "./ballots.ts";
import type { Context } from "./context.ts";
import { Leader, type Supplies } from "./leader.ts";
import { Pacemaker } from "./pacemaker.ts";
import { Voter } from "./voter.ts";

const PHASES: readonly PhaseName[] = ["new-view", "prepare", "pre-commit", "commit", "decide"];

/** The roles of one view. All that they know goes when it ends. */
export interface View {
  readonly number: number;
  /** Its leader, if the certificate that opened it is also a leader certificate. */
  readonly named: number | undefined;
  readonly leader: Leader;
  readonly voter: Voter;
  readonly pacemaker: Pacemaker;
}

/** Takes in certificates, and moves from view to view on them and on nothing else. */
export class Views {
  #current: View;
  /** The index of the last phase reported for the current view. */
  #phase = -1;
  /** Views that ended in a timeout certificate. */
  timeouts = 0;

  constructor(private readonly context: Context, private readonly supplies: Supplies) {
    this.#current = this.#open();
  }

  get current(): View {
    return this.#current;
  }

  /** Returns false, having changed nothing, if a certificate that would be news is invalid. */
  absorb(from: number, { entry, high }: Progress): boolean {
    const { signatures, effects } = this.context;
    const news = (high === entry ? [entry] : [high, entry])
      .filter((certificate): certificate is Certificate => this.#isNews(certificate));
    if (!news.every((certificate) => signatures.certifies(certificate))) {
      effects.reject(from, "certificate");
      return false;
    }
    for (const certificate of news) this.accept(certificate);
    return true;
  }

  /** Takes a certificate that is known to be valid. */
  accept(certificate: Certificate): void {
    const { safety, chain } = this.context;
    const { kind, view, base } = certificate;
    if (base && commits(base.kind)) this.accept(base);
    if (namesBlock(kind)) safety.raise(certificate);
    if (commits(kind)) chain.decide(certificate);
    if (endsView(kind) && view >= safety.view) this.#leave(certificate);
  }

  /** Takes the election's word on who leads the view that was entered. */
  onLeader(view: number, leader: number, expected: Expectation | undefined): void {
    const { effects, self, safety: { entry } } = this.context;
    const { named, pacemaker } = this.#current;
    if (pacemaker.leader !== undefined) return;
    // After a jump the LeaderList may lag behind the certificate, which then outranks it.
    pacemaker.leader = named ?? leader;
    if (pacemaker.leader === leader) pacemaker.expect(expected);
    else effects.tell({ type: "certify", view, leader: pacemaker.leader });
    // It needs the ballots of a quorum, and the leader before may have told only a few of its commit.
    if (leader === self && named === undefined && entry && commits(entry.kind)) {
      effects.send("peers", { type: "certificate", certificate: entry });
    }
  }

  /** Reports the phase that the view has reached, if it is new. */
  step(): void {
    const { number, voter, pacemaker } = this.#current;
    const { high } = this.context.safety;
    if (pacemaker.leader === undefined) return;
    if (high?.view === number && gradeOf(high.kind) !== Grade.weak) {
      this.#reach(
        commits(high.kind) ? "decide" : high.kind === Kind.prepare ? "pre-commit" : "commit",
      );
    } else if (voter.certifiedLeader !== undefined) this.#reach("prepare");
    else if (pacemaker.isRunning) this.#reach("new-view");
  }

  #reach(phase: PhaseName): void {
    if (PHASES.indexOf(phase) <= this.#phase) return;
    this.#phase = PHASES.indexOf(phase);
    this.context.effects.emit({ type: "phase", view: this.#current.number, phase });
  }

  #isNews(certificate: Certificate | undefined): boolean {
    if (!certificate) return false;
    const { safety, chain } = this.context;
    const { kind, view } = certificate;
    return (endsView(kind) && view >= safety.view) ||
      (namesBlock(kind) && outranks(rankOf(certificate), rankOf(safety.high))) ||
      (commits(kind) && view > (chain.decided?.view ?? 0));
  }

  #leave(entry: Certificate): void {
    const { safety, chain, effects } = this.context;
    const { number: view, pacemaker } = this.#current;
    const ownOutcome = commits(entry.kind) ? "committed" : "timeout";
    const outcome = entry.view === view ? ownOutcome : "skipped";
    this.step();
    if (outcome === "timeout") {
      this.timeouts++;
      pacemaker.blame("abandon");
    }
    const { leader } = pacemaker;
    const phases = entry.kind === Kind.unanimous ? 1 : safety.rules.phases.length;
    const end = { type: "view-end", view, leader: leader!, outcome } as const;
    if (leader !== undefined) effects.emit(outcome === "committed" ? { ...end, phases } : end);
    pacemaker.stop();
    // The election hears of the commit (R3) before it is asked for a ballot or enters the next view.
    chain.settle();
    pacemaker.reportTime(entry);
    safety.advance(entry);
    if (!safety.previousBallot) {
      effects.tell({ type: "ballot", view: entry.view, carrier: Kind.newView });
    }
    this.#current = this.#open(pacemaker);
    this.#phase = -1;
    const next = this.#current;
    if (commits(entry.kind) && next.named !== undefined) next.pacemaker.deferNewView();
    else next.pacemaker.sendNewView();
  }

  #open(last?: Pacemaker): View {
    const { context } = this;
    const reports = [...last?.timeouts.votes.values() ?? []];
    const { view: number, entry } = context.safety;
    const named = entry && leaderNamedBy(entry, context.committee);
    context.signatures.enter(number);
    context.effects.tell({ type: "enter", view: number });
    return {
      number,
      named,
      leader: new Leader(context, this.supplies, number, named, reports),
      voter: new Voter(context, this.supplies, number),
      pacemaker: new Pacemaker(context, number, last),
    };
  }
}
