// Follows a replica's events, and hands the views that sampling keeps to `ViewSpans`.

import type { Tracer } from "@opentelemetry/api";
import type { Committee } from "../../core/committee.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { MAX_BACKOFF } from "../../core/hotstuff/pacemaker.ts";
import type { ReplicaService } from "../service.ts";
import { keepsView, type Sampling } from "./sampling.ts";
import { parseTraceparent, type StartInTrace } from "./trace_ids.ts";
import type { EventOf, ViewRecord } from "./view_record.ts";
import { ViewSpans } from "./view_spans.ts";

/** How long an ended view waits for its last scores, its block and its answers. */
const LINGER_MS = 100;
/** These two leave room for a timeout and an election within the usual limit of 128 a span. */
const MAX_SCORE_EVENTS = 127;
const MAX_REQUEST_LINKS = 127;

export interface TraceOptions {
  readonly tracer: Tracer;
  readonly sampling: Sampling;
  readonly startInTrace: StartInTrace;
}

/** Returns a function that writes the spans still owed, and stops. */
export function traceViews(service: ReplicaService, options: TraceOptions): () => void {
  let recorder = new ViewRecorder(service, options);
  let previous: ViewRecorder | undefined;
  const unsubscribe = service.subscribe((event) => {
    if (event.type === "epoch") {
      previous?.stop();
      previous = recorder;
      previous.endViews();
      recorder = new ViewRecorder(service, options);
    } else if (event.type === "commit" || event.type === "answered") {
      // The last blocks of an epoch may run after the next one has begun.
      (event.view < recorder.committee.firstView ? previous : recorder)?.onEvent(event);
    } else recorder.onEvent(event);
  });
  return () => {
    unsubscribe();
    previous?.stop();
    recorder.stop();
  };
}

/** Records the views of the epoch in which it is made. */
class ViewRecorder {
  readonly committee: Committee;
  readonly #spans: ViewSpans;
  /** The views that are under way or linger, oldest first. */
  readonly #records = new Map<number, ViewRecord>();
  #endedView = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly service: ReplicaService, private readonly options: TraceOptions) {
    this.committee = service.committee;
    this.#spans = new ViewSpans(this.committee, service.id, options.tracer, options.startInTrace);
  }

  onEvent(event: ReplicaEvent): void {
    if (event.type === "answered") return this.#onAnswered(event);
    if (event.type === "commit") this.#spans.confirm(event.view);
    if (!("view" in event) || event.type === "equivocation") return;
    const record = this.#recordOf(event.view);
    if (!record) return;
    const atMs = performance.now();
    switch (event.type) {
      case "view":
        record.leader = event.leader;
        return this.#leaveBehind(event.view);
      case "phase":
        this.#forgetFalseStart(record, atMs);
        return void record.phases.push({ name: event.phase, atMs });
      case "election":
        return void (record.election = { event, atMs });
      case "score":
        if (record.scores.length < MAX_SCORE_EVENTS) record.scores.push({ change: event, atMs });
        return;
      case "timeout":
        this.#forgetFalseStart(record, atMs);
        record.leader = event.leader;
        return void (record.timeout = { cause: event.cause, atMs });
      case "commit":
        return void (record.commit = event);
      case "view-end":
        this.#forgetFalseStart(record, atMs);
        record.leader = event.leader;
        record.outcome = event.outcome;
        record.votingPhases = event.phases;
        return this.#end(record, atMs);
    }
  }

  /** Ends the views that are under way. */
  endViews(): void {
    for (const record of this.#records.values()) {
      const hasBegun = record.phases.length > 0 || record.timeout !== undefined;
      if (record.endMs !== undefined || !hasBegun) continue;
      this.#forgetFalseStart(record, performance.now());
      this.#end(record, performance.now());
    }
  }

  stop(): void {
    this.endViews();
    clearTimeout(this.#timer);
    this.#write(Infinity);
    this.#records.clear();
  }

  #recordOf(view: number): ViewRecord | undefined {
    let record = this.#records.get(view);
    if (!record && view > this.#endedView) {
      this.#records.set(view, record = { view, phases: [], scores: [], requests: [] });
    }
    return record;
  }

  /** A replica that catches up passes views that it never reports the end of. */
  #leaveBehind(view: number): void {
    this.#endedView = Math.max(this.#endedView, view - 1);
    for (const record of this.#records.values()) {
      if (record.view < view && record.endMs === undefined) this.#records.delete(record.view);
    }
  }

  /** Work that stayed would have led to a timeout by now, so it went away and the view idled. */
  #forgetFalseStart({ phases, timeout }: ViewRecord, nowMs: number): void {
    if (timeout || phases.length !== 1 || phases[0]!.name !== "new-view") return;
    const longestMs = (MAX_BACKOFF + 1) * this.committee.settings.timeoutMs;
    if (nowMs - phases[0]!.atMs > longestMs) phases.pop();
  }

  #end(record: ViewRecord, endMs: number): void {
    const { service, options: { sampling } } = this;
    record.endMs = endMs;
    this.#endedView = Math.max(this.#endedView, record.view);
    if (!keepsView(sampling, this.committee, record.view, record.outcome === "timeout")) {
      return void this.#records.delete(record.view);
    }
    const tally = record.election?.event;
    if (tally && tally.elected !== null && tally.elected !== tally.initialLeader) {
      service.election().then(({ excluded }) => {
        record.exclusion = excluded.find(({ replica }) => replica === tally.initialLeader);
      }, () => {/* The replica has stopped; the tally still tells. */});
    }
    this.#writeSoon();
  }

  #onAnswered({ view, latencyMs, traceparent }: EventOf<"answered">): void {
    const caller = traceparent === undefined ? undefined : parseTraceparent(traceparent);
    if (!caller) return;
    const endMs = performance.now();
    const request = { caller, view, startMs: endMs - latencyMs, endMs };
    const requests = this.#records.get(view)?.requests;
    if (requests && requests.length < MAX_REQUEST_LINKS) requests.push(request);
    else this.#spans.writeRequest(request, this.options.sampling.followsCallers);
  }

  #writeSoon(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#write(performance.now() - LINGER_MS);
    }, LINGER_MS);
  }

  #write(endedByMs: number): void {
    for (const record of this.#records.values()) {
      if (record.endMs === undefined) continue;
      if (record.endMs > endedByMs) return this.#writeSoon();
      this.#records.delete(record.view);
      this.#spans.writeView(record, record.endMs);
      for (const request of record.requests) {
        this.#spans.writeRequest(request, this.options.sampling.followsCallers);
      }
    }
  }
}
