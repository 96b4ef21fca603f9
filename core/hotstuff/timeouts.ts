import { type Certificate, makeCertificate } from "../wire/certificate.ts";
import { outranks, rankOf } from "../wire/kinds.ts";
import type { MessageOf } from "../wire/messages.ts";
import { Kind } from "../wire/statement.ts";
import type { Vote } from "../wire/vote.ts";
import type { Context } from "./context.ts";
import { decodeReport } from "./rules/fast.ts";

/** Gathers the timeouts of one view into a certificate. */
export class Timeouts {
  /** By signer. */
  readonly votes = new Map<number, Vote>();
  /** The prepare votes that they report. */
  readonly #prepares: Vote[] = [];

  constructor(private readonly context: Context) {}

  /** Call once the message's certificates are taken in. Returns the certificate that it completes. */
  add({ vote, prepare }: MessageOf<"timeout">): Certificate | undefined {
    const { signatures, effects, committee } = this.context;
    if (this.votes.has(vote.signer)) return undefined;
    if (!signatures.isValid(vote, vote)) return void effects.reject(vote.signer, "signature");
    const isFast = vote.kind === Kind.fastTimeout;
    if (isFast && !this.#takeReport(vote, prepare)) {
      return void effects.reject(vote.signer, "certificate");
    }
    if (this.votes.set(vote.signer, vote).size < committee.quorum) return undefined;
    const certificate = makeCertificate(vote, [...this.votes.values()]);
    const base = isFast && this.#base();
    return base ? { ...certificate, base } : certificate;
  }

  /** A report that came without its proof would set a floor that no base could reach. */
  #takeReport({ signer, view, report: bytes }: Vote, prepare: Vote | undefined): boolean {
    const { safety, signatures } = this.context;
    const report = decodeReport(bytes);
    if (!report || outranks(report.high, rankOf(safety.high))) return false;
    if (report.voted === undefined) return true;
    const isProven = prepare?.kind === Kind.fastPrepare && prepare.signer === signer &&
      prepare.view === view && prepare.block === report.voted.block &&
      prepare.height === report.voted.height &&
      signatures.isValid(prepare, prepare);
    if (isProven) this.#prepares.push(prepare);
    return isProven;
  }

  /** Our high, or a weak certificate that the reported votes make, whichever ranks higher. */
  #base(): Certificate | undefined {
    const { safety: { high }, committee: { maxFaulty } } = this.context;
    const backers = Map.groupBy(this.#prepares, ({ block, height }) => `${block} ${height}`)
      .values()
      .find(({ length }) => length > maxFaulty)?.slice(0, maxFaulty + 1);
    const weak = backers && makeCertificate({ ...backers[0]!, kind: Kind.weak }, backers);
    return weak && outranks(rankOf(weak), rankOf(high)) ? weak : high;
  }
}
