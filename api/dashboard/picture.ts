// What the page is sent. The two ship together, so this is not a stable format.

import type { ReplicaStatus } from "../../actors/service.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import type { EpochEvent, ReplicaEvent } from "../../core/events.ts";

/** What a replica did with the views of one second, as bits. page/replicas.js draws them. */
export const Mark = { led: 1, stoodIn: 2, timedOut: 4, passedOver: 8 } as const;

/** Ids have gaps, which grow with every change of members. */
export type ById = Record<number, number>;

/** One second of a replica's life. */
export interface Second {
  operations: number;
  /** Views that ended, and how long they took in all once they had work. */
  views: number;
  viewMs: number;
  /** Requests that were submitted here and answered, and how long they took in all. */
  answers: number;
  answerMs: number;
  /** `Mark` bits by replica id. Left out if no view ended. */
  marks?: ById;
  /** Reputation by replica id, as the second ended. Left out if it is that of the one before. */
  scores?: ById;
}

export type EndedView = Extract<ReplicaEvent, { type: "view-end" }> & { readonly initial: number };

/** An `EpochEvent` without the whole cluster, which is too large to send twice a second. */
export interface EnteredEpoch extends Pick<EpochEvent, "type" | "isRestore"> {
  readonly epoch: number;
  readonly members: readonly number[];
}

/** An event worth a line of its own. */
export interface Incident {
  readonly event: Exclude<ReplicaEvent, EpochEvent> | EnteredEpoch;
  readonly ageMs: number;
}

export interface Past {
  /** Oldest first. The last is still running, and `null` stands for one before the start. */
  readonly seconds: readonly (Readonly<Second> | null)[];
  /** Oldest first. */
  readonly views: readonly EndedView[];
  /** Newest first. */
  readonly incidents: readonly Incident[];
  /** Reputation by replica id, without what R1 holds back from a leader until its view ends. */
  readonly scores: Readonly<ById>;
  /** By replica id, the last view that it led to a timeout, if one was seen. */
  readonly failedViews: Readonly<ById>;
}

/** A cluster as one replica sees it. */
export interface Picture {
  readonly size: number;
  readonly quorum: number;
  /** The least score that is eligible. */
  readonly bar: number;
  readonly status: ReplicaStatus;
  readonly election: ElectionReport;
  readonly past: Past;
  /** Present under `swle dev` only. */
  readonly dev?: DevState;
}

export type Condition = "running" | "slowed" | "stalled" | "crashed";

export interface DevState {
  /** The replica at whose address the page was opened. */
  readonly host: number;
  /** By replica id; `null` for one that is not run here. */
  readonly replicas: readonly (Condition | null)[];
  readonly load: boolean;
}
