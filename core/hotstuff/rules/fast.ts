// The fast protocol: two voting phases, as in Jolteon (Gelashvili et al., 2022), and one when every
// replica votes, as in SBFT (Gueta et al., 2019).
//
// 1. The prepare votes of all n replicas commit a block. Those of a quorum make it *prepared*, and a
//    quorum of commit votes on that commits it too. Those of f+1 make a *weak* certificate.
// 2. A replica's *high* is the best certificate that it holds, by view and then by grade.
// 3. A timeout reports the rank of the signer's high, and its prepare vote in that view.
// 4. The certificate that ends a view sets a *floor*. A commit sets its own rank. Timeouts set the
//    highest rank that they report, and at least a weak one of their view if f+1 report one block.
// 5. A timeout certificate holds a *base*, which reaches its floor. High rises to it on entry.
// 6. A block gets a prepare vote only if the certificate of its parent reaches the floor.
//
// Why no two correct replicas commit conflicting blocks. Say B commits in view v. Let R be the weak
// rank of v if all voted, and else the prepared one. In v, only B has a certificate that reaches R.
//
// - If all voted, any quorum of timeouts of v has f+1 from correct replicas, which report B. So each
//   floor of v reaches R. A correct replica enters any later view with a high that reaches the floor
//   before, and reports it. So by induction all later floors reach R too.
// - Otherwise a quorum cast commit votes, and its correct members held a high that reaches R before
//   they gave up v or any later view. Each quorum of timeouts has one of them.
//
// Any certificate of a later view has a correct prepare vote, so its block's parent has one that
// reaches R. By induction, it descends from B.
//
// A replica that lost its data reports no vote although it may have cast one, so it counts among the
// f until it has left the views in doubt. It leaves them with a high that reaches their floor.

import { decodeWhole, type Hash, Writer } from "../../wire/bytes.ts";
import type { Certificate } from "../../wire/certificate.ts";
import { commits, Grade, outranks, type Rank, rankOf } from "../../wire/kinds.ts";
import { Kind } from "../../wire/statement.ts";
import type { VotingRules } from "./rules.ts";

export interface Report {
  readonly high: Rank;
  /** What got the signer's prepare vote. Votes that differ in either make no certificate together. */
  readonly voted?: { readonly height: number; readonly block: Hash };
}

export const FAST: VotingRules = {
  phases: [Kind.fastPrepare, Kind.commit],
  timeout: Kind.fastTimeout,
  mayExtend: (justify, { entry, maxFaulty }) => reaches(justify, entry, maxFaulty),
  needsReports: () => false,
  report: (high, vote) => encodeReport({ high: rankOf(high), voted: vote }),
};

/** Whether `certificate` reaches the floor that `entry` sets. */
export function reaches(
  certificate: Certificate | undefined,
  entry: Certificate | undefined,
  maxFaulty: number,
): boolean {
  return floorsOf(entry, maxFaulty).every((floor) =>
    floor && !outranks(floor, rankOf(certificate))
  );
}

/** `undefined` stands for a report that cannot be read. */
function floorsOf(entry: Certificate | undefined, maxFaulty: number): (Rank | undefined)[] {
  if (!entry || commits(entry.kind)) return [rankOf(entry)];
  const reports = entry.votes.map(({ report }) => decodeReport(report));
  const isBacked = Map.groupBy(reports, (it) => it?.voted && `${it.voted.block} ${it.voted.height}`)
    .entries()
    .some(([block, backers]) => block !== undefined && backers.length > maxFaulty);
  const highs = reports.map((report) => report?.high);
  return isBacked ? [...highs, { view: entry.view, grade: Grade.weak }] : highs;
}

export function encodeReport({ high, voted }: Report): Uint8Array {
  const writer = new Writer(64).uint(high.view).uint(high.grade);
  return writer.optional(voted, ({ height, block }) => writer.uint(height).hex(block)).finish();
}

export function decodeReport(bytes: Uint8Array | undefined): Report | undefined {
  try {
    return bytes && decodeWhole(bytes, (reader) => ({
      high: { view: reader.uint(), grade: reader.uint(Grade.committed) as Grade },
      voted: reader.optional(() => ({ height: reader.uint(), block: reader.hash() })),
    }));
  } catch {
    return undefined;
  }
}
