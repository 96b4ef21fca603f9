import { EMPTY, equalBytes } from "../wire/bytes.ts";
import { type Certificate, hasQuorum } from "../wire/certificate.ts";
import type { Committee } from "../committee.ts";
import { namesBlock } from "../wire/kinds.ts";
import { Kind } from "../wire/statement.ts";
import type { Signer } from "../wire/signer.ts";
import { type Endorsement, makeVote, sameSubject, type Subject, type Vote } from "../wire/vote.ts";
import { voteStatement } from "../wire/vote.ts";
import type { Effects } from "./effects.ts";
import { rulesOf } from "./rules/choice.ts";
import { reaches } from "./rules/fast.ts";

/** Valid votes are remembered for this many views on either side of the current one. */
const REMEMBERED_VIEWS = 2;

/**
 * Makes and checks the signatures of votes. Each is checked once, however many certificates repeat
 * it, and remembering them is also how equivocation comes to light.
 */
export class Signatures {
  /** By view, then by kind and signer. */
  readonly #valid = new Map<number, Map<number, Vote>>();
  /** Their ids. */
  readonly equivocators: Set<number>;
  /** How many signatures have been checked. */
  checks = 0;
  /** Those of the protocol in force. Release 0.1 could not read another in a proposal or on disk. */
  readonly #kinds: ReadonlySet<Subject["kind"]>;
  #view = 1;
  /** The votes of a certificate mostly sign the same bytes. */
  #last: { vote: Vote; statement: Uint8Array } | undefined;

  constructor(
    private readonly committee: Committee,
    private readonly self: number,
    private readonly signer: Signer,
    private readonly effects: Effects,
    equivocators: Iterable<number>,
  ) {
    this.equivocators = new Set(equivocators);
    const { phases, timeout } = rulesOf(committee);
    this.#kinds = new Set([...phases, timeout, Kind.newView]);
  }

  enter(view: number): void {
    this.#view = view;
    for (const old of this.#valid.keys()) {
      if (old < view - REMEMBERED_VIEWS) this.#valid.delete(old);
    }
  }

  sign(subject: Subject, ballot: Uint8Array, report?: Uint8Array): Vote {
    const signature = this.signer.sign(voteStatement(this.committee, subject, ballot, report));
    const vote = makeVote(subject, { signer: this.self, ballot, report, signature });
    this.#remember(vote);
    return vote;
  }

  /** `subject` may be a certificate that holds the endorsement. */
  isValid(subject: Subject, endorsement: Endorsement): boolean {
    const vote = makeVote(subject, endorsement);
    const { signer, signature } = vote;
    if (signer >= this.committee.size || !this.#kinds.has(vote.kind)) return false;
    const known = this.#valid.get(vote.view)?.get(this.#slot(vote, signer));
    if (known && signSame(known, vote) && equalBytes(known.signature, signature)) return true;
    this.checks++;
    if (!this.signer.verify(signer, this.#statement(vote), signature)) return false;
    if (!known) this.#remember(vote);
    else if (!sameSubject(known, vote)) this.#accuse(known, vote);
    return true;
  }

  certifies(certificate: Certificate): boolean {
    const { kind, votes, base } = certificate;
    const { committee } = this;
    return hasQuorum(committee, certificate) &&
      (kind !== Kind.fastTimeout || reaches(base, certificate, committee.maxFaulty)) &&
      votes.every((vote) => this.isValid(certificate, vote)) &&
      (!base || (namesBlock(base.kind) && this.certifies(base)));
  }

  #statement(vote: Vote): Uint8Array {
    if (!this.#last || !signSame(this.#last.vote, vote)) {
      this.#last = {
        vote,
        statement: voteStatement(this.committee, vote, vote.ballot, vote.report),
      };
    }
    return this.#last.statement;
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
    const { epoch, ids } = this.committee;
    const id = ids[first.signer]!;
    if (this.equivocators.has(id)) return;
    this.equivocators.add(id);
    const equivocation = epoch === 0 ? { first, second } : { first, second, origin: { epoch, id } };
    this.effects.write({ type: "evidence", equivocation });
    this.effects.emit({ type: "equivocation", replica: first.signer, view: first.view });
  }
}

function signSame(a: Vote, b: Vote): boolean {
  return sameSubject(a, b) && equalBytes(a.ballot, b.ballot) &&
    equalBytes(a.report ?? EMPTY, b.report ?? EMPTY);
}
