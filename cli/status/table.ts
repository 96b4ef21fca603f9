import { shortName } from "../../core/epochs/change.ts";
import { describeSlowness } from "../../host/log/standing_log.ts";
import { formatCount, formatTable, oneLine, plural } from "../common/output.ts";
import type { Probe } from "./probe.ts";
import type { AgreedExclusion, StatusSummary } from "./summary.ts";
import type { Survey } from "./survey.ts";

const MAX_UPCOMING_SHOWN = 12;
const HEAD_DIGITS_SHOWN = 8;

export function formatStatus({ charter, probes, summary }: Survey): string {
  const { election, protocol = "basic" } = charter.consensus;
  const { available, ready, quorum, view, height, leader } = summary;
  const { identity, history, epoch } = charter;
  const restored = history === identity ? "" : `, history ${shortName(history)}`;
  const figure = (value: number | null) => value === null ? "unknown" : formatCount(value);
  const sections = [
    `${available ? "Available" : "NOT AVAILABLE"}: ${ready} of ${probes.length} replicas are ` +
    `ready, and a quorum is ${quorum}.\n` +
    `Height ${figure(height)}, view ${figure(view)}, leader ${
      figure(leader)
    }, election ${election}.\n` +
    `Cluster ${shortName(identity)}${restored}, epoch ${epoch}, protocol ${protocol}.`,
    replicaTable(probes, summary),
    comingLeaders(summary),
    summary.excluded.map((exclusion) => describeExclusion(exclusion, view ?? 0)).join("\n"),
    [...problems(probes), ...warnings(summary)].join("\n"),
  ];
  return sections.filter((section) => section !== "").join("\n\n");
}

function replicaTable(probes: readonly Probe[], { scores }: StatusSummary): string {
  const rows = probes.map((probe) => {
    const score = scores[probe.id]?.toFixed(2) ?? "-";
    if (!probe.reachable) {
      const state = probe.foreign ? `OTHER ${probe.foreign.toUpperCase()}` : "unreachable";
      return [`${probe.id}`, state, "-", "-", "-", "-", "-", score, probe.api];
    }
    const { id, role, ready, epoch, view, height, head, timeouts, api } = probe;
    const figures = [view, height, head.slice(0, HEAD_DIGITS_SHOWN), timeouts, epoch].map(String);
    return [
      `${id}`,
      role !== "member" ? role : ready ? "ready" : "not ready",
      ...figures,
      score,
      api,
    ];
  });
  const heading = [
    "REPLICA",
    "STATE",
    "VIEW",
    "HEIGHT",
    "HEAD",
    "TIMEOUTS",
    "EPOCH",
    "SCORE",
    "API",
  ];
  return formatTable([heading, ...rows]);
}

function comingLeaders(summary: StatusSummary): string {
  const upcoming = summary.upcoming.slice(0, MAX_UPCOMING_SHOWN);
  if (upcoming.length === 0) return "";
  const leaders = upcoming.map(({ leader, initial }) =>
    leader === initial ? `${leader}` : `${leader} (for ${initial})`
  );
  return formatTable([["View", ...upcoming.map(({ view }) => `${view}`)], ["Leader", ...leaders]]);
}

export function describeExclusion(exclusion: AgreedExclusion, view: number): string {
  const { replica, reasons, untilView, strikes, pace, reportedBy } = exclusion;
  const words = {
    absent: "it is absent",
    probation: `it is on probation after ${plural(strikes, "timeout")}`,
    slow: describeSlowness(pace),
    score: "its score is too low",
  };
  const until = untilView === null
    ? "until it is back"
    : `until view ${untilView} at the latest (${plural(Math.max(0, untilView - view), "view")} on)`;
  const why = reasons.map((reason) => words[reason]).join(", or ");
  return `Replica ${replica} is excluded ${until}: ${why} (seen from ${reportedBy.join(", ")}).`;
}

/** Each replica's own trouble, then its view of the others, with equal complaints merged. */
function problems(probes: readonly Probe[]): string[] {
  const own = probes.flatMap(({ id, problem }) =>
    problem ? `Replica ${id}: ${oneLine(problem)}` : []
  );
  const complaints = probes.filter((probe) => probe.reachable).flatMap(({ id: by, peers }) =>
    probes.flatMap(({ id }) => {
      const peer = peers.find((peer) => peer.id === id && peer.state !== "up");
      if (!peer) return [];
      const reason = peer.reason ? `: ${peer.reason}` : "";
      return { by, text: oneLine(`Replica ${id} is ${peer.state}${reason}`) };
    })
  );
  const merged = [...Map.groupBy(complaints, ({ text }) => text)]
    .map(([text, same]) => `${text} (seen from ${same.map(({ by }) => by).join(", ")})`);
  return [...own, ...merged];
}

function warnings({ equivocation, conflictingHeights }: StatusSummary): string[] {
  return [
    ...equivocation.map(({ replica, reportedBy, confirmed }) =>
      `EQUIVOCATION: replica ${replica} signed conflicting votes ` +
      `(reported by ${reportedBy.join(", ")}${confirmed ? "" : " only, so unconfirmed"}).`
    ),
    ...conflictingHeights.map((height) =>
      `CONFLICT: replicas report different blocks at height ${height}; one of them is faulty, ` +
      "or belongs to another cluster."
    ),
  ];
}
