// Sums up what the replicas say. Up to f may lie, so a claim counts once f+1 of them make it.

import type { Exclusion, UpcomingView } from "../../core/election/election.ts";
import { maxFaulty, quorumSize } from "../../core/election/quorum.ts";
import type { Probe, Report } from "./probe.ts";

export interface AgreedExclusion {
  readonly replica: number;
  /** Those that are given, the commonest first. */
  readonly reasons: readonly Exclusion["reason"][];
  /** After this view at most f replicas leave it off; `null` if that waits for its return. */
  readonly untilView: number | null;
  readonly strikes: number;
  /** If enough of them find it slow. */
  readonly pace?: Exclusion["pace"];
  readonly reportedBy: readonly number[];
}

/** A figure is `null`, or a list empty, where too few replicas answered to vouch for it. */
export interface StatusSummary {
  /** Whether a quorum says that it is ready. */
  readonly available: boolean;
  readonly ready: number;
  readonly quorum: number;
  readonly view: number | null;
  readonly height: number | null;
  readonly leader: number | null;
  /** Medians, by replica id; `null` for an id that is no member's. */
  readonly scores: readonly (number | null)[];
  readonly upcoming: readonly Omit<UpcomingView, "finalized">[];
  readonly excluded: readonly AgreedExclusion[];
  /** Every accusation, since one replica may be alone in holding the proof. */
  readonly equivocation: readonly {
    readonly replica: number;
    readonly reportedBy: readonly number[];
    readonly confirmed: boolean;
  }[];
  /** Heights at which two replicas report different blocks. */
  readonly conflictingHeights: readonly number[];
}

/** `probes` holds one entry for each member, in order of id. */
export function summarize(probes: readonly Probe[]): StatusSummary {
  const ids = probes.map(({ id }) => id);
  const [f, quorum] = [maxFaulty(ids.length), quorumSize(ids.length)];
  const reports = probes.filter((probe) => probe.reachable);
  const ready = reports.filter((report) => report.ready).length;
  const view = reachedBy(f + 1, reports.map((report) => report.view));
  const upcoming = agreedLeaders(reports, f + 1).filter((next) => next.view >= (view ?? 0));
  return {
    available: ready >= quorum,
    ready,
    quorum,
    view,
    height: reachedBy(f + 1, reports.map((report) => report.height)),
    leader: upcoming.find((next) => next.view === view)?.leader ?? null,
    scores: medianScores(reports, ids, f),
    upcoming,
    excluded: ids.flatMap((id) => agreedExclusion(reports, id, f + 1) ?? []),
    equivocation: ids.flatMap((replica) => {
      const reportedBy = reports.filter((r) => r.equivocators.includes(replica)).map((r) => r.id);
      return reportedBy.length > 0 ? { replica, reportedBy, confirmed: reportedBy.length > f } : [];
    }),
    conflictingHeights: [...Map.groupBy(reports, (report) => report.height)]
      .filter(([, same]) => new Set(same.map(({ head }) => head)).size > 1)
      .map(([height]) => height),
  };
}

function medianScores(reports: readonly Report[], ids: number[], f: number): (number | null)[] {
  const opinions = reports.map(({ scores }) => scores).filter(({ length }) => length > 0);
  // With 2f+1 answers the median lies between two correct ones.
  if (opinions.length <= 2 * f) return [];
  const medians = new Array<number | null>(ids.at(-1)! + 1).fill(null);
  for (const id of ids) {
    medians[id] = reachedBy(Math.ceil(opinions.length / 2), opinions.map((it) => it[id]!));
  }
  return medians;
}

/** The highest value that `count` of `values` reach. */
function reachedBy(count: number, values: readonly number[]): number | null {
  return values.toSorted((a, b) => a === b ? 0 : b - a)[count - 1] ?? null;
}

/** Groups of equal claims, the largest first. */
function byPopularity<T>(claims: readonly T[], keyOf: (claim: T) => unknown): T[][] {
  return [...Map.groupBy(claims, keyOf).values()].sort((a, b) => b.length - a.length);
}

function agreedLeaders(reports: readonly Report[], needed: number): StatusSummary["upcoming"] {
  // A replica that repeats a view is counted once.
  const claims = reports.flatMap(({ upcoming }) => [
    ...new Map(upcoming.map((next) => [next.view, next])).values(),
  ]);
  return [...Map.groupBy(claims, (claim) => claim.view).values()]
    .map((same) => byPopularity(same, ({ leader, initial }) => `${leader} ${initial}`)[0]!)
    .flatMap((backers) => backers.length >= needed ? backers[0]! : [])
    .sort((a, b) => a.view - b.view);
}

function agreedExclusion(
  reports: readonly Report[],
  replica: number,
  needed: number,
): AgreedExclusion | undefined {
  const claims = reports.flatMap(({ id, excluded }) => {
    const claim = excluded.find((exclusion) => exclusion.replica === replica);
    return claim ? { ...claim, by: id } : [];
  });
  if (claims.length < needed) return undefined;
  const untilView = reachedBy(needed, claims.map((claim) => claim.untilView ?? Infinity));
  const reasons = byPopularity(claims, (claim) => claim.reason);
  const agreed = reasons.filter((backers) => backers.length >= needed);
  const paces = claims.flatMap(({ pace }) => pace ?? []);
  const agreedMs = (field: "leaderMs" | "medianMs") =>
    reachedBy(needed, paces.map((pace) => pace[field]))!;
  return {
    replica,
    ...paces.length >= needed &&
      { pace: { leaderMs: agreedMs("leaderMs"), medianMs: agreedMs("medianMs") } },
    reasons: (agreed.length > 0 ? agreed : reasons).map((backers) => backers[0]!.reason),
    untilView: untilView === Infinity ? null : untilView,
    strikes: reachedBy(needed, claims.map((claim) => claim.strikes))!,
    reportedBy: claims.map((claim) => claim.by),
  };
}
