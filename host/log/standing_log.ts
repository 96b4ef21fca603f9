import type { ReplicaStatus } from "../../actors/service.ts";
import type { ElectionReport, Exclusion } from "../../core/election/election.ts";
import { plural } from "./words.ts";
import type { Log } from "./log.ts";

/** Logs how one report differs from the last: who is excluded, and whether this replica is ready. */
export class StandingLog {
  readonly #excluded = new Map<number, Exclusion>();
  #readiness: "starting" | "ready" | "not ready" = "starting";

  /** `isNewcomer` says whether this replica has only just met a quorum. */
  constructor(
    private readonly log: Log,
    private readonly isStarting: (id: number) => boolean,
    private readonly isNewcomer: () => boolean,
  ) {}

  /** Whether something is amiss that can end with no event of its own, as views go by. */
  get isUnsettled(): boolean {
    return this.#excluded.size > 0 || this.#readiness !== "ready";
  }

  compare(status: ReplicaStatus, { excluded }: ElectionReport): void {
    const { id, role, members, view, ready, problem } = status;
    // Others have a line of their own, and elect nobody.
    if (role !== "member") return;
    for (const now of excluded) {
      const before = this.#excluded.get(now.replica);
      if (now.reason === "absent" && this.isStarting(now.replica)) continue;
      // Until it has the blocks that it missed, their leaders lack what R3 gives back.
      if (now.reason === "score" && (!ready || this.isNewcomer())) continue;
      if (now.reason === before?.reason && now.untilView === before.untilView) continue;
      this.#excluded.set(now.replica, now);
      const { replica: member, reason, untilView, strikes, pace } = now;
      this.log.write({
        level: "warn",
        event: "election",
        topic: member,
        message: `replica ${member} is excluded from leading ${whyExcluded(now)}`,
        fields: { member, standing: "excluded", reason, untilView, strikes, ...pace, view },
      });
    }
    for (const [member, before] of this.#excluded) {
      if (excluded.some(({ replica }) => replica === member)) continue;
      this.#excluded.delete(member);
      if (!members.includes(member)) continue;
      this.log.write({
        level: "info",
        event: "election",
        topic: member,
        message: `replica ${member} is readmitted as a leader: ${whyReadmitted(before, view)}`,
        fields: { member, standing: "readmitted", view },
      });
    }

    const before = this.#readiness;
    if (!ready && before === "starting" && this.isStarting(id)) return;
    this.#readiness = ready ? "ready" : "not ready";
    if (this.#readiness === before || (ready && before === "starting")) return;
    const message = ready ? "this replica is ready" : `this replica is not ready: ${problem}`;
    this.log.write({ level: ready ? "info" : "warn", event: "readiness", message });
  }
}

export function describeSlowness(pace: Exclusion["pace"]): string {
  if (!pace) return "it is slow";
  const [leader, median] = [pace.leaderMs, pace.medianMs].map((ms) => ms.toFixed(ms < 10 ? 1 : 0));
  const figures = `its views take ${leader} ms, and the median is ${median} ms`;
  return `it is slow, or leaves requests out; ${figures}`;
}

function whyExcluded({ reason, untilView, strikes, pace }: Exclusion): string {
  if (reason === "slow") return `until view ${untilView}: ${describeSlowness(pace)}`;
  if (reason === "absent") return "until it is back: it is unreachable or catching up";
  return reason === "probation"
    ? `until view ${untilView}: it is on probation after a timeout (${plural(strikes, "strike")})`
    : `until view ${untilView} at the latest: its score is under the bar`;
}

function whyReadmitted({ reason, untilView }: Exclusion, view: number): string {
  if (reason === "absent") return "it is back";
  if (reason === "slow") return "it is no longer passed over as slow";
  if (reason === "score") return "its score is at the bar again";
  return view < untilView! ? "its probation was lifted early" : "its probation has ended";
}
