import { type Block, encodeBody } from "../../core/wire/block.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { type Certificate, makeCertificate } from "../../core/wire/certificate.ts";
import type { Proposal } from "../../core/wire/messages.ts";
import { Kind } from "../../core/wire/statement.ts";
import { encodeBallot, type Phase, sameSubject, type Subject } from "../../core/wire/vote.ts";
import type { Vote } from "../../core/wire/vote.ts";
import type { Accomplice } from "./accomplice.ts";

/**
 * Drives one block through the phases, outside the faulty leader's node and with no regard for its
 * rules. Every faulty key votes for it, and the block goes as far as correct replicas let it.
 */
export class RogueRound {
  #subject: Subject;
  #votes: Vote[] = [];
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
    this.#subject = { kind: Kind.prepare, view, height, block: hash };
    const { signature } = self.vote(this.#subject);
    const digests = requests.map(({ digest }) => digest);
    self.send(audience, { ...honest, header, digests, signature, high });
    this.#open(Kind.prepare);
  }

  serve(peer: number): void {
    const { header, requests } = this.block;
    this.self.send([peer], { type: "block", header, body: encodeBody(requests) });
  }

  onVote(vote: Vote): void {
    const { committee } = this.self.world;
    if (this.decision || !sameSubject(vote, this.#subject)) return;
    if (this.#votes.some(({ signer }) => signer === vote.signer)) return;
    if (this.#votes.push(vote) < committee.quorum) return;
    const certificate = makeCertificate(vote, this.#votes);
    if (vote.kind === Kind.commit) return this.onDecision(this.decision = certificate);
    this.self.send(this.audience, { type: "certificate", certificate });
    this.#open(vote.kind + 1 as Phase);
  }

  #open(kind: Phase): void {
    const { self } = this;
    const { faulty } = self.world;
    const subject = this.#subject = { ...this.#subject, kind };
    const ballot = encodeBallot({ leader: self.id, candidates: faulty });
    this.#votes = faulty.map((id) => self.vote(subject, kind === Kind.commit ? ballot : EMPTY, id));
  }
}
