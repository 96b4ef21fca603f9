// An event costs an addition or a note of its duration. All else is read when metrics are collected.

import type {
  Attributes,
  BatchObservableResult,
  Histogram,
  Meter,
  Observable,
} from "@opentelemetry/api";
import type { ElectionReport, Exclusion } from "../../core/election/election.ts";
import { everyone } from "../../core/election/schedule.ts";
import type { PeerState } from "../../core/events.ts";
import type { ReplicaService, ReplicaStatus } from "../service.ts";
import { clusterId } from "./trace_ids.ts";

const GAUGES = {
  swle_view: "The view that this replica is in.",
  swle_height: "The height of its last committed block.",
  swle_leader: "The id of the current view's leader.",
  swle_ready: "1 if it is caught up and in touch with a quorum.",
  swle_pending_requests: "Requests that wait for a block.",
  swle_reputation: "A member's score, in this replica's opinion.",
  swle_eligible: "1 if the member is on this replica's ballots.",
  swle_excluded: "1 if the member is left off this replica's ballots for this reason.",
  swle_excluded_until_view: "The view by which the member's exclusion ends; 0 if it has no term.",
  swle_equivocator: "1 if this replica holds proof that the member signed conflicting votes.",
  swle_peer_state: "1 if the peer is in this state.",
  swle_mailbox_depth: "Messages that wait for an actor.",
  swle_disk_fault: "1 while writing fails, and this replica therefore does not vote.",
};
const COUNTERS = {
  swle_operations_total: "Operations that were committed and run.",
  swle_blocks_total: "Committed blocks, by leader.",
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
const EXCLUSIONS: readonly Exclusion["reason"][] = ["absent", "probation", "score"];
const REJECTIONS = ["malformed", "signature", "certificate", "leader-certificate", "block"]
  .concat("request", "future-view", "mailbox-full", "pool-full")
  .concat("outsider", "mismatch", "oversized", "tampered", "timeout", "crowded");

type Name = keyof typeof GAUGES | keyof typeof COUNTERS;
type Observe = (name: Name, value: number | boolean, labels?: Attributes) => void;

/** Hands durations to a histogram in runs, which costs a fraction of one at a time between votes. */
class Durations {
  #waitingMs: number[] = [];

  constructor(private readonly histogram: Histogram, private readonly labels: Attributes) {}

  add(durationMs: number): void {
    if (this.#waitingMs.push(durationMs) >= MAX_WAITING_DURATIONS) this.flush();
  }

  flush(): void {
    for (const ms of this.#waitingMs.splice(0)) this.histogram.record(ms / 1000, this.labels);
  }
}

/** Every point names its replica, so several may share a meter. */
export function labelsOf({ committee, id }: ReplicaService): Attributes {
  return { cluster_id: clusterId(committee), replica: String(id) };
}

/** Returns a function that stops. */
export function recordMetrics(service: ReplicaService, meter: Meter): () => void {
  const own = labelsOf(service);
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
  const byLeader = everyone(service.committee.size).map(() => ({ blocks: 0, timeouts: 0 }));
  const rejected = new Map(REJECTIONS.map((reason) => [reason, 0]));
  const unsubscribe = service.subscribe((event) => {
    switch (event.type) {
      case "commit":
        operations += event.operations;
        byLeader[event.leader]!.blocks++;
        break;
      case "view-end":
        if (event.outcome === "timeout") byLeader[event.leader]!.timeouts++;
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
    const observe: Observe = (name, value, labels) =>
      result.observe(instruments.get(name)!, Number(value), { ...own, ...labels });
    flush();
    // Before the questions below join the queues.
    for (const [actor, depth] of Object.entries(service.mailboxDepths())) {
      observe("swle_mailbox_depth", depth, { actor });
    }
    observe("swle_operations_total", operations);
    observe("swle_disk_fault", hasDiskFault);
    byLeader.forEach(({ blocks, timeouts }, id) => {
      observe("swle_blocks_total", blocks, { leader: String(id) });
      observe("swle_timeouts_total", timeouts, { leader: String(id) });
    });
    rejected.forEach((count, reason) => observe("swle_rejected_messages_total", count, { reason }));
    const state = await Promise.all([service.status(), service.election()]).catch(() => undefined);
    if (state) observeState(observe, ...state);
    else observe("swle_ready", false);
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
  observe("swle_pending_requests", status.pendingRequests);
  for (const peer of status.peers) {
    for (const state of PEER_STATES) {
      observe("swle_peer_state", peer.state === state, { peer: String(peer.id), state });
    }
  }
  election.scores.forEach((score, id) => {
    const member = String(id);
    const exclusion = election.excluded.find(({ replica }) => replica === id);
    observe("swle_reputation", score, { member });
    observe("swle_eligible", !exclusion, { member });
    observe("swle_excluded_until_view", exclusion?.untilView ?? 0, { member });
    observe("swle_equivocator", status.equivocators.includes(id), { member });
    for (const reason of EXCLUSIONS) {
      observe("swle_excluded", exclusion?.reason === reason, { member, reason });
    }
  });
}
