import { type Certificate, makeCertificate } from "../wire/certificate.ts";
import type { Header } from "../wire/block.ts";
import type { Phase, SubjectKind } from "../wire/kinds.ts";
import { Kind } from "../wire/statement.ts";
import type { Vote } from "../wire/vote.ts";
import type { Context } from "./context.ts";

/** Turns the votes for a leader's block into certificates, and sends those to all. */
export class Collector {
  /** The votes of each phase, in order of arrival. */
  readonly #votes: Map<SubjectKind, Vote[]>;
  readonly #proposedAtMs: number;
  #isWaiting = false;

  constructor(private readonly context: Context, private readonly header: Header) {
    this.#votes = new Map(context.safety.rules.phases.map((phase: Phase) => [phase, []]));
    this.#proposedAtMs = context.effects.nowMs;
  }

  /** Returns the certificate that this vote completes. */
  onVote(vote: Vote): Certificate | undefined {
    const { committee: { size, quorum }, signatures, effects, stragglers } = this.context;
    const { view, hash, height } = this.header;
    const votes = this.#votes.get(vote.kind);
    if (!votes || vote.view !== view) return undefined;
    const isForOurs = vote.block === hash && vote.height === height;
    const isFast = vote.kind === Kind.fastPrepare;
    const isCounted = () => votes.some(({ signer }) => signer === vote.signer);
    if (isForOurs && (votes.length === (isFast ? size : quorum) || isCounted())) return undefined;
    if (!signatures.isValid(vote, vote)) return void effects.reject(vote.signer, "signature");
    if (!isForOurs) return void effects.waste();
    if (votes.push(vote) === size) {
      stragglers.onAllVoted();
      return this.#certify(Kind.unanimous, votes);
    }
    if (votes.length !== quorum) return undefined;
    if (isFast || vote.kind === Kind.prepare) {
      effects.tell({ type: "promote", view, voters: votes.map(({ signer }) => signer) });
    }
    const waitMs = isFast
      ? stragglers.waitMs(votes, effects.nowMs - this.#proposedAtMs)
      : undefined;
    if (waitMs === undefined) return this.#certify(vote.kind, votes);
    this.#isWaiting = true;
    return void effects.timer("stragglers", waitMs);
  }

  /** The last votes have not come, so the block takes the second phase. */
  onTimer(): Certificate | undefined {
    const { committee, stragglers } = this.context;
    if (!this.#isWaiting) return undefined;
    stragglers.onVainWait();
    const votes = this.#votes.get(Kind.fastPrepare)!;
    return this.#certify(Kind.fastPrepare, votes.slice(0, committee.quorum));
  }

  #certify(kind: SubjectKind, votes: readonly Vote[]): Certificate {
    this.#isWaiting = false;
    const certificate = makeCertificate({ ...votes[0]!, kind }, votes);
    this.context.effects.send("peers", { type: "certificate", certificate });
    return certificate;
  }
}
