import { equalBytes } from "../wire/bytes.ts";
import { type Certificate, hasQuorum } from "../wire/certificate.ts";
import type { Committee } from "../committee.ts";
import type { Signer } from "../wire/signer.ts";
import { type Endorsement, makeVote, sameSubject, type Subject, type Vote } from "../wire/vote.ts";
import { voteStatement } from "../wire/vote.ts";
import type { Effects } from "./effects.ts";

/** Valid votes are remembered for this many views on either side of the current one. */
const REMEMBERED_VIEWS = 2;

/**
 * Makes and checks the signatures of votes. Each is checked once, however many certificates repeat
 * it, and remembering them is also how equivocation comes to light.
 */
export class Signatures {
  /** By view, then by kind and signer. */
  readonly #valid = new Map<number, Map<number, Vote>>();
  readonly equivocators: Set<number>;
  /** How many signatures have been checked. */
  checks = 0;
  #view = 1;
  /** The votes of a certificate mostly sign the same bytes. */
  #last: { subject: Subject; ballot: Uint8Array; statement: Uint8Array } | undefined;

  constructor(
    private readonly committee: Committee,
    private readonly self: number,
    private readonly signer: Signer,
    private readonly effects: Effects,
    equivocators: Iterable<number>,
  ) {
    this.equivocators = new Set(equivocators);
  }

  enter(view: number): void {
    this.#view = view;
    for (const old of this.#valid.keys()) {
      if (old < view - REMEMBERED_VIEWS) this.#valid.delete(old);
    }
  }

  sign(subject: Subject, ballot: Uint8Array): Vote {
    const signature = this.signer.sign(voteStatement(this.committee, subject, ballot));
    const vote = makeVote(subject, { signer: this.self, ballot, signature });
    this.#remember(vote);
    return vote;
  }

  isValid(subject: Subject, endorsement: Endorsement): boolean {
    const { signer, ballot, signature } = endorsement;
    if (signer >= this.committee.size) return false;
    const known = this.#valid.get(subject.view)?.get(this.#slot(subject, signer));
    if (
      known && sameSubject(known, subject) && equalBytes(known.signature, signature) &&
      equalBytes(known.ballot, ballot)
    ) return true;
    this.checks++;
    if (!this.signer.verify(signer, this.#statement(subject, ballot), signature)) return false;
    const vote = makeVote(subject, endorsement);
    if (!known) this.#remember(vote);
    else if (!sameSubject(known, subject)) this.#accuse(known, vote);
    return true;
  }

  certifies(certificate: Certificate): boolean {
    return hasQuorum(this.committee, certificate) &&
      certificate.votes.every((vote) => this.isValid(certificate, vote));
  }

  #statement(subject: Subject, ballot: Uint8Array): Uint8Array {
    const last = this.#last;
    if (last && sameSubject(last.subject, subject) && equalBytes(last.ballot, ballot)) {
      return last.statement;
    }
    const statement = voteStatement(this.committee, subject, ballot);
    this.#last = { subject, ballot, statement };
    return statement;
  }

  #slot({ kind }: Subject, signer: number): number {
    return kind * this.committee.size + signer;
  }

  #remember(vote: Vote): void {
    if (Math.abs(vote.view - this.#view) > REMEMBERED_VIEWS) return;
    let votes = this.#valid.get(vote.view);
    if (!votes) this.#valid.set(vote.view, votes = new Map());
    votes.set(this.#slot(vote, vote.signer), vote);
  }

  #accuse(first: Vote, second: Vote): void {
    if (this.equivocators.has(first.signer)) return;
    this.equivocators.add(first.signer);
    this.effects.write({ type: "evidence", equivocation: { first, second } });
    this.effects.emit({ type: "equivocation", replica: first.signer, view: first.view });
  }
}
