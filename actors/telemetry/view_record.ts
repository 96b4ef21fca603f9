import type { SpanContext } from "@opentelemetry/api";
import type { Exclusion, ScoreChange } from "../../core/election/election.ts";
import type { CommitEvent, ElectionEvent, PhaseName, ReplicaEvent } from "../../core/events.ts";

export type EventOf<Type> = Extract<ReplicaEvent, { type: Type }>;

/** A request that came with a `traceparent`. */
export interface TracedRequest {
  readonly caller: SpanContext;
  readonly view: number;
  readonly startMs: number;
  readonly endMs: number;
}

/**
 * What one replica saw of one view, with times from `performance.now()`. Spans are made from it
 * afterwards, so none is open while the cluster idles, and sampling knows how the view ended.
 */
export interface ViewRecord {
  readonly view: number;
  leader?: number;
  outcome?: EventOf<"view-end">["outcome"];
  votingPhases?: number;
  endMs?: number;
  readonly phases: { readonly name: PhaseName; readonly atMs: number }[];
  readonly scores: { readonly change: ScoreChange; readonly atMs: number }[];
  readonly requests: TracedRequest[];
  timeout?: { readonly cause: EventOf<"timeout">["cause"]; readonly atMs: number };
  election?: { readonly event: ElectionEvent; readonly atMs: number };
  /** Why this replica leaves the election's initial leader off its own ballots. */
  exclusion?: Exclusion;
  commit?: CommitEvent;
}
