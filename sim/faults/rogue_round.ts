import { type Block, encodeBody } from "../../core/wire/block.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { type Certificate, makeCertificate } from "../../core/wire/certificate.ts";
import type { Proposal } from "../../core/wire/messages.ts";
import { Kind } from "../../core/wire/statement.ts";
import { commits, hasBallot, type Phase, type SubjectKind } from "../../core/wire/kinds.ts";
import { encodeBallot, sameSubject, type Subject } from "../../core/wire/vote.ts";
import type { Vote } from "../../core/wire/vote.ts";
import type { Accomplice } from "./accomplice.ts";

/**
 * Drives one block through the phases, outside the faulty leader's node and with no regard for its
 * rules. Every faulty key votes for it, and the block goes as far as correct replicas let it.
 */
export class RogueRound {
  /** The certificates that it has made, by kind. */
  readonly certificates = new Map<SubjectKind, Certificate>();
  readonly #subject: Subject;
  /** Of the phases that it has opened. */
  readonly #votes = new Map<SubjectKind, Vote[]>();
  /** The commit certificate, once there is one. */
  decision: Certificate | undefined;

  /** `honest` is the proposal that the node made, whose leader certificate this one borrows. */
  constructor(
    private readonly self: Accomplice,
    honest: Proposal,
    readonly block: Block,
    high: Certificate | undefined,
    private readonly audience: readonly number[],
    private readonly onDecision: (certificate: Certificate) => void,
  ) {
    const { header, requests } = block;
    const { view, height, hash } = header;
    const [kind] = self.kinds.phases;
    this.#subject = { kind, view, height, block: hash };
    const digests = requests.map(({ digest }) => digest);
    self.send(audience, { ...self.propose(honest, header, digests), high });
    this.#open(kind);
  }

  get votes(): Vote[] {
    return [...this.#votes.values()].flat();
  }

  serve(peer: number): void {
    const { header, requests } = this.block;
    this.self.send([peer], { type: "block", header, body: encodeBody(requests) });
  }

  onVote(vote: Vote): void {
    const { kind } = vote;
    const { committee: { size, quorum, maxFaulty }, kinds: { phases } } = this.self;
    const votes = this.#votes.get(kind);
    if (this.decision || !votes || !sameSubject(vote, { ...this.#subject, kind })) return;
    if (votes.some(({ signer }) => signer === vote.signer)) return;
    const count = votes.push(vote);
    if (kind === Kind.fastPrepare && count === maxFaulty + 1) this.#certify(Kind.weak, votes);
    if (kind === Kind.fastPrepare && count === size) this.#certify(Kind.unanimous, votes);
    if (count !== quorum) return;
    const certificate = this.#certify(kind, votes);
    if (this.decision) return;
    this.self.send(this.audience, { type: "certificate", certificate });
    this.#open(phases[phases.indexOf(kind as Phase) + 1]!);
  }

  #certify(kind: SubjectKind, votes: readonly Vote[]): Certificate {
    const certificate = makeCertificate({ ...this.#subject, kind }, votes);
    this.certificates.set(kind, certificate);
    if (commits(kind)) this.onDecision(this.decision = certificate);
    return certificate;
  }

  #open(kind: Phase): void {
    const { self } = this;
    const { seat, faultySeats } = self;
    const ballot = hasBallot(kind)
      ? encodeBallot({ leader: seat, candidates: faultySeats })
      : EMPTY;
    const subject = { ...this.#subject, kind };
    this.#votes.set(kind, faultySeats.map((signer) => self.vote(subject, ballot, signer)));
  }
}
