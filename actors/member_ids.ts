// The protocol and the election count members by seat. Everyone else knows them by id.

import type { ElectionReport } from "../core/election/election.ts";
import type { ReplicaEvent } from "../core/events.ts";

type Ids = readonly number[];

function areSeats(ids: Ids): boolean {
  return ids.at(-1) === ids.length - 1;
}

/** `ids` are by seat, with the guests. */
export function eventById(event: ReplicaEvent, ids: Ids): ReplicaEvent {
  if (areSeats(ids)) return event;
  const idOf = (seat: number): number => ids[seat] ?? seat;
  switch (event.type) {
    case "view":
    case "timeout":
    case "view-end":
      return { ...event, leader: idOf(event.leader) };
    case "score":
    case "equivocation":
      return { ...event, replica: idOf(event.replica) };
    case "peer":
      return { ...event, peer: idOf(event.peer) };
    case "rejected":
      return { ...event, peer: event.peer === null ? null : idOf(event.peer) };
    case "election":
      return {
        ...event,
        initialLeader: idOf(event.initialLeader),
        elected: event.elected === null ? null : idOf(event.elected),
        ballots: event.ballots.map(({ signer, candidates }) => (
          { signer: idOf(signer), candidates: candidates.map(idOf) }
        )),
      };
    default:
      return event;
  }
}

function byId<T>(bySeat: readonly T[], ids: Ids): T[] {
  const values: T[] = [];
  ids.forEach((id, seat) => values[id] = bySeat[seat]!);
  return values;
}

export function reportById(report: ElectionReport, ids: Ids): ElectionReport {
  if (areSeats(ids)) return report;
  const { pace } = report;
  return {
    scores: byId(report.scores, ids),
    ...pace && { pace: { ...pace, leadersMs: byId(pace.leadersMs, ids) } },
    eligible: report.eligible.map((seat) => ids[seat]!),
    excluded: report.excluded.map((it) => ({ ...it, replica: ids[it.replica]! })),
    upcoming: report.upcoming
      .map((it) => ({ ...it, leader: ids[it.leader]!, initial: ids[it.initial]! })),
  };
}
