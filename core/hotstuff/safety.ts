// Casts the votes that the rules allow. Nothing else signs a vote, and every vote is stored before it
// is returned. The arguments for safety are beside the rules, in rules/basic.ts and rules/fast.ts.
//
// A replica names one next leader in each view, and two quorums overlap: hence Leader Uniqueness.

import type { Committee } from "../committee.ts";
import type { Ballot } from "../election/election.ts";
import type { Header } from "../wire/block.ts";
import { EMPTY } from "../wire/bytes.ts";
import type { Certificate } from "../wire/certificate.ts";
import { hasBallot, outranks, type Phase, rankOf } from "../wire/kinds.ts";
import type { Progress } from "../wire/messages.ts";
import { Kind } from "../wire/statement.ts";
import { decodeBallot, encodeBallot, type Subject, viewSubject, type Vote } from "../wire/vote.ts";
import type { Effects } from "./effects.ts";
import { rulesOf } from "./rules/choice.ts";
import type { VotingRules } from "./rules/rules.ts";
import { decodeSafetyRecord, encodeSafetyRecord, type SafetyRecord } from "./safety_record.ts";
import type { Signatures } from "./signatures.ts";

export class Safety {
  readonly rules: VotingRules;
  readonly #record: SafetyRecord;

  /** `stored` is empty if the key has signed nothing in this epoch, and `undefined` if it may have. */
  constructor(
    private readonly committee: Committee,
    private readonly signatures: Signatures,
    private readonly effects: Effects,
    stored: Uint8Array | undefined,
  ) {
    this.rules = rulesOf(committee);
    const fenceView = stored ? 0 : Infinity;
    this.#record = stored?.length
      ? decodeSafetyRecord(stored)
      : { epoch: committee.epoch, lockedView: 0, fenceView, phase: 0, ballots: [] };
  }

  get view(): number {
    const { entry } = this.#record;
    return entry ? entry.view + 1 : this.committee.firstView;
  }

  get entry(): Certificate | undefined {
    return this.#record.entry;
  }

  get high(): Certificate | undefined {
    return this.#record.high;
  }

  get progress(): Progress {
    return { entry: this.entry, high: this.high };
  }

  /** The data was lost, and it is not yet known how far the cluster has come. */
  get isProbing(): boolean {
    return this.#record.fenceView === Infinity;
  }

  /** This key may have voted in the current view before its data was lost. */
  get isFenced(): boolean {
    return this.view <= this.#record.fenceView;
  }

  /** Our timeout vote in the current view. */
  get timeoutVote(): Vote | undefined {
    return this.#ownVote(this.rules.timeout);
  }

  /** Our prepare vote in the current view, if a timeout has to report it. */
  get reportedVote(): Vote | undefined {
    return this.#ownVote(Kind.fastPrepare);
  }

  /** Our latest ballot from the view before the current one. */
  get previousBallot(): Vote | undefined {
    return this.#record.ballots.findLast(({ view }) => view === this.view - 1);
  }

  /** The vote that the current view's certificate calls for, if it has one and that is not cast. */
  get duePhase(): Phase | undefined {
    const { high, rules: { phases } } = this;
    const phase = phases.find((_, i) => high?.view === this.view && high.kind === phases[i - 1]);
    return phase && this.mayVote(phase) ? phase : undefined;
  }

  /** Moves past the view that `entry` ends. */
  advance(entry: Certificate): void {
    const record = this.#record;
    record.entry = entry;
    record.phase = 0;
    record.ballots = record.ballots.filter(({ view }) => view === entry.view);
    if (entry.base) this.raise(entry.base);
  }

  raise(certificate: Certificate): void {
    if (outranks(rankOf(certificate), rankOf(this.high))) this.#record.high = certificate;
  }

  /**
   * Ends the probe, once the certificates of enough peers are in. A vote in view w needs a
   * certificate of w-1, and a lock on w needs a quorum to hold a certificate of w. One of the peers
   * had a part in each, so neither the lost votes nor the lost lock are beyond what they showed.
   */
  fence(): void {
    const record = this.#record;
    record.lockedView = this.high?.view ?? 0;
    record.fenceView = Math.max(this.view, record.lockedView) + 1;
    this.#store();
  }

  mayVote(phase: Phase): boolean {
    const { phases } = this.rules;
    const isNext = phases.indexOf(phase) > phases.indexOf(this.#record.phase as Phase);
    return isNext && !this.isFenced && !this.timeoutVote;
  }

  /** `justify` certifies the block's parent. `entry` is any valid end of the view before. */
  mayPrepare(
    justify: Certificate | undefined,
    entry: Certificate | undefined = this.entry,
  ): boolean {
    const grounds = {
      entry,
      lockedView: this.#record.lockedView,
      maxFaulty: this.committee.maxFaulty,
    };
    return this.mayVote(this.rules.phases[0]!) && this.rules.mayExtend(justify, grounds);
  }

  /** Casts the first vote for a block. */
  votePrepare(
    { view, height, hash: block }: Header,
    justify: Certificate | undefined,
    ballot?: Ballot,
    entry?: Certificate,
  ): Vote | undefined {
    if (view !== this.view || !this.mayPrepare(justify, entry)) return undefined;
    const kind = this.#record.phase = this.rules.phases[0]!;
    return this.#cast({ kind, view, height, block }, ballot);
  }

  /** Votes for the block of this view's certificate, if `kind` is due. A commit vote locks. */
  voteAgain(kind: Phase, ballot?: Ballot): Vote | undefined {
    if (kind !== this.duePhase) return undefined;
    const { view, height, block } = this.high!;
    this.#record.phase = kind;
    if (kind === Kind.commit) this.#record.lockedView = view;
    return this.#cast({ kind, view, height, block }, ballot);
  }

  /** Gives up on the current view. Behind the fence it names no leader, as it may have named one. */
  voteTimeout(ballot: Ballot): Vote | undefined {
    if (this.timeoutVote || this.isProbing) return undefined;
    const subject = viewSubject(this.rules.timeout, this.view);
    const report = this.rules.report(this.high, this.reportedVote);
    return this.#cast(subject, this.isFenced ? undefined : ballot, report);
  }

  /** Casts a ballot for the view before, if no other vote carried one. */
  voteNewView(ballot: Ballot): Vote | undefined {
    if (this.previousBallot || this.view - 1 <= this.#record.fenceView) return undefined;
    return this.#cast(viewSubject(Kind.newView, this.view - 1), ballot);
  }

  #ownVote(kind: Vote["kind"]): Vote | undefined {
    return this.#record.ballots.find((vote) => vote.kind === kind && vote.view === this.view);
  }

  #cast(subject: Subject, ballot?: Ballot, report?: Uint8Array): Vote {
    const { ballots } = this.#record;
    const earlier = ballots.find(({ view }) => view === subject.view);
    const named = earlier && decodeBallot(earlier.ballot, this.committee.size)?.leader;
    const bytes = ballot ? encodeBallot({ ...ballot, leader: named ?? ballot.leader }) : EMPTY;
    const vote = this.signatures.sign(subject, bytes, report);
    if (hasBallot(subject.kind)) ballots.push(vote);
    this.#store();
    return vote;
  }

  #store(): void {
    this.effects.write({ type: "safety", bytes: encodeSafetyRecord(this.#record) });
    this.effects.add({ type: "sync" });
  }
}
