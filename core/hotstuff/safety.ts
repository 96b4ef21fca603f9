// The voting rules. Nothing else signs a vote, and every vote is stored before it is returned.
//
// Why no two correct replicas commit conflicting blocks:
//
// 1. A replica votes once in each phase of a view, and never in a view that it has left or given
//    up. Two quorums share a correct replica, so a view certifies at most one block.
// 2. Say block B commits in view v. A quorum cast commit votes, and its correct members locked v.
// 3. Take the first later view that certifies a block. One of those members cast a prepare vote for
//    it, so the certificate of its parent is from view v or later. No view in between certified
//    anything, so that parent is B. By induction, every later certified block descends from B.
//
// The same overlap gives Leader Uniqueness, since a replica names one next leader in each view.

import type { Header } from "../wire/block.ts";
import { decodeWhole, EMPTY, malformed } from "../wire/bytes.ts";
import { type Certificate, readCertificate, writeCertificate } from "../wire/certificate.ts";
import type { Committee } from "../committee.ts";
import type { Ballot } from "../election/election.ts";
import type { Progress } from "../wire/messages.ts";
import { encodeTransient } from "../wire/slab.ts";
import { Kind } from "../wire/statement.ts";
import { decodeBallot, encodeBallot, type Phase, readVote, type Subject } from "../wire/vote.ts";
import { viewSubject, type Vote, writeVote } from "../wire/vote.ts";
import type { Effects } from "./effects.ts";
import type { Signatures } from "./signatures.ts";

const RECORD_VERSION = 1;

export function outranks(a: Subject, b: Subject | undefined): boolean {
  return !b || a.view > b.view || (a.view === b.view && a.kind > b.kind);
}

export class Safety {
  #entry: Certificate | undefined;
  #high: Certificate | undefined;
  #lockedView = 0;
  /** The last view in which this key may have cast votes that are not on record here. */
  #fenceView = 0;
  /** The last phase voted in, in the current view. */
  #phase: Phase | 0 = 0;
  /** Our votes that carry ballots, of this view and the one before. */
  #ballots: Vote[] = [];

  /** `record` is what `Store.safety` returned. */
  constructor(
    private readonly committee: Committee,
    private readonly signatures: Signatures,
    private readonly effects: Effects,
    record: Uint8Array | undefined,
  ) {
    if (record === undefined) this.#fenceView = Infinity;
    else if (record.length > 0) this.#load(record);
  }

  get view(): number {
    return (this.#entry?.view ?? 0) + 1;
  }

  /** The commit or timeout certificate that opened the current view. */
  get entry(): Certificate | undefined {
    return this.#entry;
  }

  /** The highest quorum certificate seen, of any phase. */
  get high(): Certificate | undefined {
    return this.#high;
  }

  get progress(): Progress {
    return { entry: this.#entry, high: this.#high };
  }

  /** The data was lost, and it is not yet known how far the cluster has come. */
  get isProbing(): boolean {
    return this.#fenceView === Infinity;
  }

  /** This key may have voted in the current view before its data was lost. */
  get isFenced(): boolean {
    return this.view <= this.#fenceView;
  }

  /** Our timeout vote in the current view. */
  get timeoutVote(): Vote | undefined {
    return this.#ballots.find(({ kind, view }) => kind === Kind.timeout && view === this.view);
  }

  /** Our latest ballot from the view before the current one. */
  get previousBallot(): Vote | undefined {
    return this.#ballots.findLast(({ view }) => view === this.view - 1);
  }

  /** Moves past the view that `entry` ends. */
  advance(entry: Certificate): void {
    this.#entry = entry;
    this.#phase = 0;
    this.#ballots = this.#ballots.filter(({ view }) => view === entry.view);
  }

  raise(certificate: Certificate): void {
    if (outranks(certificate, this.#high)) this.#high = certificate;
  }

  /**
   * Ends the probe, once the certificates of enough peers are in. A vote in view w needs a
   * certificate of w-1, and a lock on w needs a quorum to hold a certificate of w. One of the peers
   * had a part in each, so neither the lost votes nor the lost lock are beyond what they showed.
   */
  fence(): void {
    this.#lockedView = this.#high?.view ?? 0;
    this.#fenceView = Math.max(this.view, this.#lockedView) + 1;
    this.#store();
  }

  mayVote(phase: Phase): boolean {
    return this.#phase < phase && !this.isFenced && !this.timeoutVote;
  }

  /** The lock rule. `justify` certifies the block's parent. */
  respectsLock(justify: Certificate | undefined): boolean {
    return (justify?.view ?? 0) >= this.#lockedView;
  }

  mayPrepare(justify: Certificate | undefined): boolean {
    return this.mayVote(Kind.prepare) && this.respectsLock(justify);
  }

  votePrepare(header: Header, justify: Certificate | undefined): Vote | undefined {
    const { view, height, hash: block } = header;
    if (view !== this.view || !this.mayPrepare(justify)) return undefined;
    this.#phase = Kind.prepare;
    return this.#cast({ kind: Kind.prepare, view, height, block });
  }

  /** Votes for the block of this view's prepare certificate. */
  votePreCommit(): Vote | undefined {
    const subject = this.#nextPhase(Kind.preCommit);
    return subject && this.#cast(subject);
  }

  /** Locks, and votes for the block of this view's pre-commit certificate. */
  voteCommit(ballot: Ballot): Vote | undefined {
    const subject = this.#nextPhase(Kind.commit);
    if (!subject) return undefined;
    this.#lockedView = subject.view;
    return this.#cast(subject, ballot);
  }

  /** Gives up on the current view. Behind the fence it names no leader, as it may have named one. */
  voteTimeout(ballot: Ballot): Vote | undefined {
    if (this.timeoutVote || this.isProbing) return undefined;
    return this.#cast(viewSubject(Kind.timeout, this.view), this.isFenced ? undefined : ballot);
  }

  /** Casts a ballot for the view before, if no other vote carried one. */
  voteNewView(ballot: Ballot): Vote | undefined {
    if (this.previousBallot || this.view - 1 <= this.#fenceView) return undefined;
    return this.#cast(viewSubject(Kind.newView, this.view - 1), ballot);
  }

  #nextPhase(kind: Phase): Subject | undefined {
    const high = this.#high;
    if (high?.view !== this.view || high.kind !== kind - 1 || !this.mayVote(kind)) return undefined;
    this.#phase = kind;
    return { kind, view: high.view, height: high.height, block: high.block };
  }

  #cast(subject: Subject, ballot?: Ballot): Vote {
    const earlier = this.#ballots.find(({ view }) => view === subject.view);
    const named = earlier && decodeBallot(earlier.ballot, this.committee.size)?.leader;
    const bytes = ballot ? encodeBallot({ ...ballot, leader: named ?? ballot.leader }) : EMPTY;
    const vote = this.signatures.sign(subject, bytes);
    if (subject.kind >= Kind.commit) this.#ballots.push(vote);
    this.#store();
    return vote;
  }

  #store(): void {
    const bytes = encodeTransient((writer) => {
      writer.byte(RECORD_VERSION).uint(this.#lockedView).uint(this.#fenceView).byte(this.#phase);
      writer.optional(this.#entry, (entry) => writeCertificate(writer, entry));
      writer.optional(this.#high, (high) => writeCertificate(writer, high));
      writer.list(this.#ballots, (vote) => writeVote(writer, vote));
    });
    this.effects.write({ type: "safety", bytes });
    this.effects.add({ type: "sync" });
  }

  #load(record: Uint8Array): void {
    decodeWhole(record, (reader) => {
      if (reader.byte() !== RECORD_VERSION) malformed("unknown version of the safety record");
      this.#lockedView = reader.uint();
      this.#fenceView = reader.uint();
      this.#phase = reader.uint(Kind.commit) as Phase | 0;
      this.#entry = reader.optional(() => readCertificate(reader));
      this.#high = reader.optional(() => readCertificate(reader));
      this.#ballots = reader.list(4, () => readVote(reader));
    });
  }
}
