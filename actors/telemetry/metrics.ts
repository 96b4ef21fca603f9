// An event costs an addition or a note of its duration. All else is read when metrics are collected.

import type {
  Attributes,
  BatchObservableResult,
  Histogram,
  Meter,
  Observable,
} from "@opentelemetry/api";
import type { ElectionReport, Exclusion } from "../../core/election/election.ts";
import type { PeerState } from "../../core/events.ts";
import type { ReplicaService, ReplicaStatus } from "../service.ts";
import { clusterId } from "./trace_ids.ts";

const GAUGES = {
  swle_view: "The view that this replica is in.",
  swle_height: "The height of its last committed block.",
  swle_epoch: "The epoch that it is in.",
  swle_members: "How many members that epoch has.",
  swle_member: "1 if the replica with this id is one of them.",
  swle_leader: "The id of the current view's leader.",
  swle_ready: "1 if it is caught up and in touch with a quorum.",
  swle_pending_requests: "Requests that wait for a block.",
  swle_reputation: "A member's score, in this replica's opinion.",
  swle_eligible: "1 if the member is on this replica's ballots.",
  swle_excluded: "1 if the member is left off this replica's ballots for this reason.",
  swle_excluded_until_view: "The view by which the member's exclusion ends; 0 if it has no term.",
  swle_pace_seconds:
    "What the member's last few views took, by this replica's clock; 0 if unknown.",
  swle_median_pace_seconds: "What the median leader's views take; 0 if unknown.",
  swle_equivocator: "1 if this replica holds proof that the member signed conflicting votes.",
  swle_peer_state: "1 if the peer is in this state.",
  swle_mailbox_depth: "Messages that wait for an actor.",
  swle_diverged_height: "The height at which its state differs from that of the others, or else 0.",
  swle_state_bytes: "What the built-in store holds, as its quota counts it.",
  swle_quota_bytes: "The most that the built-in store may hold.",
  swle_machine_version: "The version of the state machine that is in force.",
  swle_disk_fault: "1 while writing fails, and this replica therefore does not vote.",
};
const COUNTERS = {
  swle_operations_total: "Operations that were committed and run.",
  swle_blocks_total: "Committed blocks, by leader.",
  swle_commits_total: "Views that it saw commit, by their number of voting phases.",
  swle_timeouts_total: "Views that ended in a timeout certificate, by leader.",
  swle_rejected_messages_total: "Messages and connections that were refused, by reason.",
};
const BUCKETS_S = [
  ...[0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05],
  ...[0.1, 0.25, 0.5, 1, 2.5, 5, 10],
];
const MAX_WAITING_DURATIONS = 512;

// Each of these always has a series. An SDK repeats the last value of one that is no longer
// observed, and a rate misses the first step of a counter that appears out of nowhere.
const PEER_STATES: readonly PeerState[] = ["unknown", "up", "syncing", "silent", "down"];
const EXCLUSIONS: readonly Exclusion["reason"][] = ["absent", "probation", "slow", "score"];
const PHASE_COUNTS = [1, 2, 3];
const REJECTIONS = ["malformed", "signature", "certificate", "leader-certificate", "block"]
  .concat("request", "future-view", "mailbox-full", "pool-full")
  .concat("outsider", "mismatch", "oversized", "tampered", "timeout", "crowded");

type Name = keyof typeof GAUGES | keyof typeof COUNTERS;
type Observe = (name: Name, value: number | boolean, labels?: Attributes) => void;

/** Hands durations to a histogram in runs, which costs a fraction of one at a time between votes. */
class Durations {
  #waitingMs: number[] = [];

  constructor(private readonly histogram: Histogram, private readonly labels: () => Attributes) {}

  add(durationMs: number): void {
    if (this.#waitingMs.push(durationMs) >= MAX_WAITING_DURATIONS) this.flush();
  }

  flush(): void {
    const labels = this.labels();
    for (const ms of this.#waitingMs.splice(0)) this.histogram.record(ms / 1000, labels);
  }
}

class Counts {
  readonly #counts = new Map<number, number>();

  add(key: number): void {
    this.#counts.set(key, this.of(key) + 1);
  }

  of(key: number): number {
    return this.#counts.get(key) ?? 0;
  }
}

/** Every point names its replica, so several may share a meter. A candidate is -1 for now. */
export function labelsOf({ committee, id }: ReplicaService): Attributes {
  return { cluster_id: clusterId(committee), replica: String(id) };
}

/** Returns a function that stops. */
export function recordMetrics(service: ReplicaService, meter: Meter): () => void {
  const own = () => labelsOf(service);
  const histogram = (name: string, description: string) =>
    new Durations(
      meter.createHistogram(name, {
        description,
        unit: "s",
        advice: { explicitBucketBoundaries: BUCKETS_S },
      }),
      own,
    );
  const latency = histogram(
    "swle_commit_latency_seconds",
    "From the submission of a request at this replica to its result.",
  );
  const diskSync = histogram("swle_disk_sync_seconds", "The time of one synced write.");
  const flush = (): void => [latency, diskSync].forEach((durations) => durations.flush());
  const instruments = new Map<string, Observable>();
  for (const [name, description] of Object.entries(GAUGES)) {
    instruments.set(name, meter.createObservableGauge(name, { description }));
  }
  for (const [name, description] of Object.entries(COUNTERS)) {
    instruments.set(name, meter.createObservableCounter(name, { description }));
  }

  let operations = 0;
  let hasDiskFault = false;
  const [blocks, timeouts, commits] = [new Counts(), new Counts(), new Counts()];
  /** Every id that a series has named. */
  const named = new Set<number>();
  const rejected = new Map(REJECTIONS.map((reason) => [reason, 0]));
  const unsubscribe = service.subscribe((event) => {
    switch (event.type) {
      case "commit":
        operations += event.operations;
        blocks.add(event.leader);
        break;
      case "view-end":
        if (event.outcome === "timeout") timeouts.add(event.leader);
        if (event.phases) commits.add(event.phases);
        break;
      case "answered":
        return latency.add(event.latencyMs);
      case "disk-sync":
        return diskSync.add(event.durationMs);
      case "disk-fault":
        hasDiskFault = event.message !== null;
        break;
      case "rejected":
        rejected.set(event.reason, (rejected.get(event.reason) ?? 0) + 1);
    }
  });

  const collect = async (result: BatchObservableResult): Promise<void> => {
    const common = own();
    const observe: Observe = (name, value, labels) =>
      result.observe(instruments.get(name)!, Number(value), { ...common, ...labels });
    const { id: self, committee: { epoch, ids } } = service;
    flush();
    // Before the questions below join the queues.
    for (const [actor, depth] of Object.entries(service.mailboxDepths())) {
      observe("swle_mailbox_depth", depth, { actor });
    }
    observe("swle_operations_total", operations);
    observe("swle_disk_fault", hasDiskFault);
    observe("swle_epoch", epoch);
    observe("swle_members", ids.length);
    for (const id of ids) {
      observe("swle_blocks_total", blocks.of(id), { leader: String(id) });
      observe("swle_timeouts_total", timeouts.of(id), { leader: String(id) });
    }
    for (const phases of PHASE_COUNTS) {
      observe("swle_commits_total", commits.of(phases), { phases: String(phases) });
    }
    rejected.forEach((count, reason) => observe("swle_rejected_messages_total", count, { reason }));
    const state = await Promise.all([service.status(), service.election()]).catch(() => undefined);
    if (state) observeState(observe, ...state);
    else observe("swle_ready", false);
    for (const id of [self, ...ids, ...state?.[0].peers.map(({ id }) => id) ?? []]) named.add(id);
    // The API cannot end a series, so a 0 here says that all others with that id are stale.
    for (const id of named) {
      const isMember = ids.includes(id);
      if (isMember || id !== self) observe("swle_member", isMember, { member: String(id) });
    }
  };
  const observed = [...instruments.values()];
  meter.addBatchObservableCallback(collect, observed);
  return () => {
    unsubscribe();
    flush();
    meter.removeBatchObservableCallback(collect, observed);
  };
}

function observeState(observe: Observe, status: ReplicaStatus, election: ElectionReport): void {
  observe("swle_view", status.view);
  observe("swle_height", status.height);
  observe("swle_leader", status.leader);
  observe("swle_ready", status.ready);
  observe("swle_diverged_height", status.divergence?.height ?? 0);
  observe("swle_machine_version", status.machine.version);
  observe("swle_pending_requests", status.pendingRequests);
  observe("swle_median_pace_seconds", (election.pace?.medianMs ?? 0) / 1000);
  if (status.quotaBytes !== undefined) {
    observe("swle_state_bytes", status.stateBytes!);
    observe("swle_quota_bytes", status.quotaBytes);
  }
  for (const peer of status.peers) {
    for (const state of PEER_STATES) {
      observe("swle_peer_state", peer.state === state, { peer: String(peer.id), state });
    }
  }
  for (const id of status.members) {
    const member = String(id);
    const exclusion = election.excluded.find(({ replica }) => replica === id);
    observe("swle_reputation", election.scores[id] ?? 0, { member });
    observe("swle_eligible", !exclusion, { member });
    observe("swle_excluded_until_view", exclusion?.untilView ?? 0, { member });
    observe("swle_pace_seconds", (election.pace?.leadersMs[id] ?? 0) / 1000, { member });
    observe("swle_equivocator", status.equivocators.includes(id), { member });
    for (const reason of EXCLUSIONS) {
      observe("swle_excluded", exclusion?.reason === reason, { member, reason });
    }
  }
}
