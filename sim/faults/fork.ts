import type { Ballot } from "../../core/election/election.ts";
import { votesOf } from "../../core/hotstuff/ballots.ts";
import { decodeReport, encodeReport } from "../../core/hotstuff/rules/fast.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { type Certificate, makeCertificate } from "../../core/wire/certificate.ts";
import { commits, hasBallot, namesBlock, outranks, rankOf } from "../../core/wire/kinds.ts";
import type { Message, MessageOf, Proposal } from "../../core/wire/messages.ts";
import { Kind } from "../../core/wire/statement.ts";
import { encodeBallot, type Subject, type Vote } from "../../core/wire/vote.ts";
import type { Conduct } from "../conduct.ts";
import { certificatesIn, isPrepare } from "../protocol.ts";
import type { Accomplice } from "./accomplice.ts";
import { RogueRound } from "./rogue_round.ts";

const REMEMBERED_CERTIFICATES = 8;
/** The share of its timeouts that claim more than they can prove, and of those that misplace a block. */
const BOAST_SHARE = 0.1;
const MISPLACED_SHARE = 0.25;

/**
 * Helps any block to commit, and then to be forgotten. It votes for every proposal, and its timeouts
 * deny that, or report a rival. As a leader it commits one block with a bare quorum while the rest
 * vote for another, tells one replica, and later builds on the lowest base that might pass.
 */
export class Forker implements Conduct {
  /** Those that name blocks, lowest first. */
  #certificates: Certificate[] = [];
  /** The others' timeouts, of the latest view that has any. */
  #timeouts: Vote[] = [];
  /** In the view that it leads: the block that is to commit, and then its rival. */
  #rounds: RogueRound[] = [];
  #ledView = 0;
  /** The last block of another leader that it voted for, or its own. */
  #endorsed: Subject | undefined;

  constructor(private readonly self: Accomplice) {}

  ballot(view: number, honest: Ballot): Ballot {
    return this.self.backing(view, honest);
  }

  ignores(from: number, message: Message): boolean {
    const { self } = this;
    if (!self.isActive()) return false;
    for (const certificate of certificatesIn(message)) this.#remember(certificate);
    switch (message.type) {
      case "proposal": {
        const { view, height, hash: block } = message.header;
        this.#endorse(from, this.#endorsed = { kind: self.kinds.phases[0], view, height, block });
        return false;
      }
      case "certificate": {
        const { phases } = self.kinds;
        const index = phases.findIndex((kind) => kind === message.certificate.kind);
        const kind = index >= 0 ? phases[index + 1] : undefined;
        if (kind) this.#endorse(from, { ...message.certificate, kind });
        return false;
      }
      case "timeout":
        this.#onTimeout(message.vote);
        return false;
      case "vote":
        if (message.vote.view !== this.#ledView) return false;
        for (const round of this.#rounds) round.onVote(message.vote);
        return true;
      case "get-block":
      case "get-rest":
        this.#rounds.find(({ block }) => block.header.hash === message.hash)?.serve(from);
        return false;
      case "get-height":
        // It answers the next round too, before that is asked.
        for (const round of [message.round, message.round + 1]) {
          self.send([from], { type: "height", round, height: 0 });
        }
        return true;
      default:
        return false;
    }
  }

  withholds(to: number, message: Message): boolean {
    const { self } = this;
    if (!self.isActive()) return false;
    switch (message.type) {
      case "proposal":
        if (message.header.view > this.#ledView) this.#lead(message);
        return true;
      case "timeout":
        self.send([to], this.#lie(message.vote));
        return true;
      case "new-view": {
        // A timeout certificate goes without the base that it needs.
        const entry = message.entry?.base && { ...message.entry, base: undefined };
        self.send(entry ? self.peers : [to], { type: "new-view", vote: message.vote, entry });
        return true;
      }
      default:
        return message.type === "vote" || message.type === "certificate";
    }
  }

  #endorse(leader: number, subject: Subject): void {
    const { self } = this;
    const { election } = self.replica;
    const next = { leader: election.leaderOf(subject.view + 1), candidates: self.faultySeats };
    const ballot = hasBallot(subject.kind) ? encodeBallot(next) : EMPTY;
    self.send([leader], { type: "vote", vote: self.vote(subject, ballot) });
  }

  #remember(certificate: Certificate): void {
    const { kind, view } = certificate;
    if (!namesBlock(kind)) return;
    if (this.#certificates.some((it) => it.view === view && it.kind === kind)) return;
    this.#certificates = [...this.#certificates, certificate]
      .sort((a, b) => outranks(rankOf(a), rankOf(b)) ? 1 : -1).slice(-REMEMBERED_CERTIFICATES);
  }

  #onTimeout(vote: Vote): void {
    const view = this.#timeouts[0]?.view ?? 0;
    if (vote.view > view) this.#timeouts = [];
    if (vote.view < view || this.self.faultySeats.includes(vote.signer)) return;
    if (!this.#timeouts.some(({ signer }) => signer === vote.signer)) this.#timeouts.push(vote);
  }

  /** A timeout that has seen nothing, or only the rival of the block that may have committed. */
  #lie(honest: Vote): MessageOf<"timeout"> {
    const { self } = this;
    const type = "timeout";
    if (!self.epoch.isFast) return { type, vote: honest };
    const rival = honest.view === this.#ledView ? this.#rounds[1] : undefined;
    const endorsed = this.#endorsed?.view === honest.view ? this.#endorsed : undefined;
    const prepare = endorsed && self.random.chance(MISPLACED_SHARE)
      ? self.vote({ ...endorsed, height: endorsed.height + 1 })
      : rival?.votes.find(({ kind, signer }) => isPrepare(kind) && signer === self.seat);
    // It shows the rival's weak certificate in some views, and leaves the votes to form it in others.
    const high = honest.view % 2 ? rival?.certificates.get(Kind.weak) : undefined;
    const claimed = self.random.chance(BOAST_SHARE) ? { ...honest, kind: Kind.commit } : high;
    const report = encodeReport({ high: rankOf(claimed), voted: prepare });
    return { type, vote: self.vote(honest, honest.ballot, self.seat, report), prepare, high };
  }

  #lead(honest: Proposal): void {
    const { self } = this;
    const { random, committee: { quorum }, faultySeats } = self;
    for (const round of this.#rounds) round.certificates.forEach((it) => this.#remember(it));
    this.#ledView = honest.header.view;
    const proposal = honest.entry && !commits(honest.entry.kind) ? this.#rebase(honest) : honest;
    const victims = random.sample(self.victims);
    const bare = quorum - faultySeats.length;
    const informed = victims.splice(0, random.pick([bare, bare, bare, bare, 1, victims.length]));
    const requests = honest.digests.length > 0 ? [self.junk(0)] : [];
    const decide = (certificate: Certificate) =>
      self.send(informed.slice(0, 1), { type: "certificate", certificate });
    const drive = (audience: number[], block = self.blockOn(proposal.high, honest, requests)) =>
      new RogueRound(self, proposal, block, proposal.high, audience, decide);
    this.#rounds = [drive(informed, self.blockOn(proposal.high, honest, []))];
    this.#endorsed = this.#rounds[0]!.votes[0];
    if (requests.length > 0 && random.chance(0.7)) this.#rounds.push(drive(victims));
  }

  /** The proposal with the timeouts that report least, and a base that just meets them, or not. */
  #rebase(honest: Proposal): Proposal {
    const { self } = this;
    const { random, committee: { quorum }, faultySeats } = self;
    const entry = honest.entry!;
    const bases = this.#certificates.filter(({ view }) => view <= entry.view);
    const tooLow = bases.findLast(({ block }) => block !== honest.high?.block);
    const heard = this.#timeouts.filter(({ view }) => view === entry.view);
    const own = faultySeats.map((seat) => self.vote(entry, EMPTY, seat));
    if (!self.epoch.isFast || heard.length + own.length < quorum || random.chance(0.3)) {
      return { ...honest, high: tooLow ?? honest.high };
    }
    const highOf = (vote: Vote) => decodeReport(vote.report!)?.high ?? rankOf();
    const chosen = heard.sort((a, b) => outranks(highOf(a), highOf(b)) ? 1 : -1)
      .slice(0, quorum - own.length);
    const fitting = bases.filter((it) => !outranks(highOf(chosen.at(-1)!), rankOf(it)));
    const base = random.pick([fitting[0], fitting[0], fitting[1]]) ?? honest.high;
    const ballots = honest.ballots ?? votesOf(entry);
    const timeouts = { ...makeCertificate(entry, [...own, ...chosen]), base };
    return { ...honest, entry: timeouts, high: base, ballots };
  }
}
