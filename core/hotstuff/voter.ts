import { type Block, endsEpoch } from "../wire/block.ts";
import { EMPTY } from "../wire/bytes.ts";
import { type Certificate, hasQuorum } from "../wire/certificate.ts";
import type { Ballot } from "../election/election.ts";
import { checkLeaderCertificate } from "../election/leader_certificate.ts";
import { initialLeader } from "../election/schedule.ts";
import type { ElectionEvent } from "../events.ts";
import type { Proposal } from "../wire/messages.ts";
import type { Request } from "../wire/request.ts";
import { Kind } from "../wire/statement.ts";
import { endsView, Grade, gradeOf, hasBallot, namesBlock, type Phase } from "../wire/kinds.ts";
import { sameSubject, type Vote } from "../wire/vote.ts";
import { ballotsNaming, votesOf } from "./ballots.ts";
import type { BlockRef } from "./chain.ts";
import type { Context } from "./context.ts";
import type { Supplies } from "./leader.ts";
import type { Floors } from "./timekeeper.ts";

/**
 * Every replica's part in one view: checks the proposal, and votes in each phase. It votes only
 * while it holds the whole chain, so a certificate also shows that its blocks can be fetched, and a
 * commit vote's ballot comes from an up-to-date LeaderList.
 */
export class Voter {
  #proposal: Proposal | undefined;
  /** The end of the view before, by which the proposal is judged. */
  #entry: Certificate | undefined;
  #floors: Floors | undefined;
  /** Whether the proposed block is valid; `undefined` while any part of the chain is missing. */
  #approved: boolean | undefined;
  /** The approved block and its uncommitted ancestors, until the first vote stores them. */
  #unkept: Block[] = [];
  /** The vote for which the election was last asked for a ballot. */
  #asked: Phase | undefined;

  constructor(
    private readonly context: Context,
    private readonly supplies: Supplies,
    private readonly view: number,
  ) {}

  /** The leader that a valid leader certificate named. */
  get certifiedLeader(): number | undefined {
    return this.#proposal?.header.leader;
  }

  /** Takes a proposal of this view, and returns whether it is the first valid one. */
  onProposal(from: number, proposal: Proposal): boolean {
    const { signatures, effects, safety } = this.context;
    const { header: { view, height, hash: block, leader }, signature } = proposal;
    const kind = safety.rules.phases[0]!;
    const vote = {
      signer: leader,
      ballot: (hasBallot(kind) && proposal.ballot) || EMPTY,
      signature,
    };
    // A second proposal is checked this far too, since it is proof of equivocation.
    if (from !== leader || !signatures.isValid({ kind, view, height, block }, vote)) {
      effects.reject(from, "signature");
      return false;
    }
    if (this.#proposal) {
      effects.waste();
      return false;
    }
    const election = this.#checkLeader(proposal);
    if (election === undefined || !this.#isJustified(proposal)) {
      effects.reject(from, election === undefined ? "leader-certificate" : "certificate");
      return false;
    }
    this.#proposal = proposal;
    this.#entry = this.#entryOf(proposal);
    this.#floors = this.supplies.timekeeper.floors;
    effects.tell({ type: "certify", view, leader });
    if (election) effects.emit(election);
    return true;
  }

  onBallot(ballot: Ballot, kind: Vote["kind"]): void {
    if (kind === this.#asked) this.#vote(kind, ballot);
  }

  /** Casts the vote that is due, or says which block it waits for. */
  step(): BlockRef | undefined {
    const { safety, chain, effects } = this.context;
    if (!this.#proposal || this.#approved === false || !safety.mayVote(Kind.commit)) return;
    const { header, high: justify } = this.#proposal;
    const { high } = safety;
    const certified = high?.view === this.view && gradeOf(high.kind) !== Grade.weak && high;
    if (certified && certified.block !== header.hash) return;

    if (this.#approved === undefined) {
      // It forks from below the head. No answer would end a search for it, so none is begun.
      if (header.height <= chain.head.height) return;
      const block = chain.held(header.hash) ?? chain.assemble(this.#proposal);
      if (!block) return { height: header.height, block: header.hash, isProposal: !certified };
      const path = chain.pathTo(justify);
      if (path.type === "gap") return path.missing;
      this.#approved = path.type === "whole" && this.#isValid(block, path.blocks, header.leader);
      if (path.type !== "whole" || block === "oversized" || !this.#approved) return;
      this.#unkept = [...path.blocks, block];
    }

    // After a restart this may be a second proposal of the view, which gets no prepare vote.
    const kind = certified ? safety.duePhase : safety.rules.phases[0];
    if (!kind || kind === this.#asked) return;
    if (!certified && !safety.mayPrepare(justify, this.#entry)) return;
    if (!certified && !this.#seemsFit(this.#unkept)) return;
    for (const block of this.#unkept.splice(0)) chain.keep(block);
    if (!hasBallot(kind)) return void this.#vote(kind);
    this.#asked = kind;
    return void effects.tell({ type: "ballot", view: this.view, carrier: kind, assuming: header });
  }

  #vote(kind: Phase, ballot?: Ballot): void {
    const { safety, effects } = this.context;
    const { header, high: justify } = this.#proposal!;
    const vote = kind === safety.rules.phases[0]
      ? safety.votePrepare(header, justify, ballot, this.#entry)
      : safety.voteAgain(kind, ballot);
    if (vote) effects.sendVote(header.leader, { type: "vote", vote });
  }

  /** The leader may have entered by other timeouts than ours, which set a lower floor. */
  #entryOf({ entry, high: justify }: Proposal): Certificate | undefined {
    const { safety, signatures } = this.context;
    const isNeeded = entry?.view === this.view - 1 && endsView(entry.kind) &&
      !safety.mayPrepare(justify) && safety.mayPrepare(justify, entry);
    return isNeeded && signatures.certifies(entry) ? entry : safety.entry;
  }

  /** The election in a valid leader certificate; `null` in an epoch's first view, which has none. */
  #checkLeader({ header, entry, ballots }: Proposal): ElectionEvent | null | undefined {
    const { committee: { size, quorum, firstView }, rules, signatures } = this.context;
    const { view, leader, elected, endorsers } = header;
    if (view === firstView) {
      const isFirst = leader === initialLeader(view, size) && elected === null;
      return isFirst && endorsers.length === 0 ? null : undefined;
    }
    const votes = ballots ?? (entry ? votesOf(entry) : []);
    const cast = ballotsNaming(leader, view - 1, votes, size).slice(0, quorum);
    if (cast.length !== (ballots ?? cast).length || cast.length !== endorsers.length) {
      return undefined;
    }
    if (cast.some(({ signer }, i) => signer !== endorsers[i])) return undefined;
    const tally = checkLeaderCertificate(
      rules,
      { view: view - 1, leader, elected, ballots: cast },
      ({ vote }) => signatures.isValid(vote, vote),
    );
    if (!tally) return undefined;
    const counted = cast.map(({ signer, ballot }) => ({ signer, candidates: ballot.candidates }));
    return { type: "election", view, ...tally, ballots: counted };
  }

  #isJustified({ header, high: justify }: Proposal): boolean {
    const { safety, signatures, chain, committee } = this.context;
    const { height, block } = justify ?? chain.start;
    if (block !== header.parent || height + 1 !== header.height) return false;
    if (!justify) return true;
    if (!namesBlock(justify.kind) || justify.view >= header.view) return false;
    const isKnown = safety.high && sameSubject(justify, safety.high);
    return isKnown ? hasQuorum(committee, justify) : signatures.certifies(justify);
  }

  /** What each replica judges by what it has heard. A certificate overrules that. */
  #seemsFit(blocks: readonly Block[]): boolean {
    const { changes, timekeeper } = this.supplies;
    const own = blocks.at(-1);
    if (!own) return true;
    if (endsEpoch(own)) return changes.seemsReady(own.requests[0]!);
    return timekeeper.isTimely(blocks, this.#floors!);
  }

  #isValid(block: Block | "oversized", ancestors: readonly Block[], leader: number): boolean {
    const { pool, admit, effects, chain } = this.context;
    const { changes, timekeeper } = this.supplies;
    const isAdmitted = (request: Request, index: number) =>
      index === 0 && request.timestamp
        ? timekeeper.isValid(request.timestamp)
        : pool.get(request.digest) || !admit(request);
    // A transition shows no ancestors, so a second change, once certified, would pass for the first.
    const isValid = block !== "oversized" &&
      (block.requests.length === 0 || !chain.endsAmong(ancestors)) &&
      (endsEpoch(block)
        ? block.requests.length === 1 && changes.isValid(block.requests[0]!)
        : block.requests.every(isAdmitted));
    if (!isValid) effects.reject(leader, "block");
    return isValid;
  }
}
