// Turns the record of a view into spans.

import {
  type Attributes,
  type Link,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
  trace,
  TraceFlags,
  type Tracer,
} from "@opentelemetry/api";
import type { Committee } from "../../core/committee.ts";
import type { Exclusion } from "../../core/election/election.ts";
import { horizonViews } from "../../core/election/schedule.ts";
import type { ElectionEvent } from "../../core/events.ts";
import { initialLeaderId } from "./rotation.ts";
import { clusterId, isSampled, type StartInTrace, viewContext } from "./trace_ids.ts";
import type { TracedRequest, ViewRecord } from "./view_record.ts";

/** Traced views that a late answer can still be linked to. */
const MAX_RECENT_VIEWS = 1024;
/** How far the wall clock may move away from the monotonic one before times follow it. */
const MAX_DRIFT_MS = 2;

interface Decision {
  readonly view: number;
  readonly span: SpanContext;
  /** An election counts only once the block that carries it commits. */
  holds: boolean;
}

export class ViewSpans {
  readonly #recent = new Map<number, SpanContext>();
  /** By target view. */
  readonly #decisions = new Map<number, Decision>();
  readonly #identity: Attributes;
  #originMs = performance.timeOrigin;

  constructor(
    private readonly committee: Committee,
    self: number,
    private readonly tracer: Tracer,
    private readonly startInTrace: StartInTrace,
  ) {
    this.#identity = {
      "swle.cluster_id": clusterId(committee),
      "swle.epoch": committee.epoch,
      "swle.replica": self,
    };
  }

  /** Notes that the block of `view` committed, which may be long after that view failed. */
  confirm(view: number): void {
    for (const decision of this.#decisions.values()) decision.holds ||= decision.view === view;
  }

  writeView(record: ViewRecord, endMs: number): void {
    const { view, leader, outcome = "unfinished", phases, timeout, election, commit } = record;
    this.#followWallClock();
    // Until work arrives a view only waits, perhaps for hours.
    const startMs = Math.min(...[phases[0], timeout, election].map((step) => step?.atMs ?? endMs));
    const decision = this.#decisions.get(view);
    const links = record.requests.map(({ caller }) => link(caller, "request"));
    if (decision?.holds) links.push(link(decision.span, "election"));
    const common = { ...this.#identity, "swle.view": view, ...defined({ "swle.leader": leader }) };
    const attributes = defined({
      ...common,
      "swle.initial_leader": initialLeaderId(this.committee, view),
      "swle.outcome": outcome,
      "swle.phases": record.votingPhases,
      "swle.height": commit?.height,
      "swle.operations": commit?.operations,
    });
    const span = this.startInTrace(
      "swle.view",
      { startTime: this.#time(startMs), attributes, links },
      viewContext(this.committee.charter, view),
    );
    // Deno's provider calls a span recording even when its sampler has dropped it.
    if (span.isRecording() && isSampled(span.spanContext())) {
      remember(this.#recent, view, span.spanContext(), MAX_RECENT_VIEWS);
      this.#addEvents(span, record, startMs, endMs);
      const parent = trace.setSpan(ROOT_CONTEXT, span);
      const child = (name: string, fromMs: number, more?: Attributes): Span => {
        const options = { startTime: this.#time(fromMs), attributes: { ...common, ...more } };
        return this.tracer.startSpan(name, options, parent);
      };
      phases.forEach(({ name, atMs }, i) => {
        child(`swle.${name}`, atMs).end(this.#time(phases[i + 1]?.atMs ?? endMs));
      });
      if (election) {
        const tally = tallyAttributes(this.committee, election.event, record.exclusion);
        const counted = child("swle.election", startMs, tally);
        counted.end(this.#time(election.atMs));
        const { size, settings } = this.committee;
        const holds = outcome === "committed" || commit !== undefined;
        remember(
          this.#decisions,
          election.event.targetView,
          { view, span: counted.spanContext(), holds },
          horizonViews(size, settings.windowViews),
        );
      }
    }
    span.end(this.#time(endMs));
  }

  /** Adds a span to the caller's own trace, which leads from there to the view. */
  writeRequest({ caller, view, startMs, endMs }: TracedRequest, evenIfDropped: boolean): void {
    const traced = this.#recent.get(view);
    if (!isSampled(caller) || !(traced || evenIfDropped)) return;
    this.#followWallClock();
    const target = traced ??
      { ...viewContext(this.committee.charter, view), traceFlags: TraceFlags.NONE };
    this.tracer.startSpan("swle.request", {
      kind: SpanKind.SERVER,
      startTime: this.#time(startMs),
      attributes: { ...this.#identity, "swle.committed_view": view },
      links: [link(target, "view")],
    }, trace.setSpanContext(ROOT_CONTEXT, caller)).end(this.#time(endMs));
  }

  #addEvents(span: Span, record: ViewRecord, startMs: number, endMs: number): void {
    const { view, leader, outcome, scores, timeout } = record;
    for (const { change: { replica, rule, score }, atMs } of scores) {
      // R1 comes before the work does, and R3 just after the end.
      const time = this.#time(Math.min(Math.max(atMs, startMs), endMs));
      const attributes = { "swle.rule": rule, "swle.member": replica, "swle.score": score };
      span.addEvent("swle.score", attributes, time);
    }
    if (timeout) {
      const attributes = { "swle.leader": leader, "swle.cause": timeout.cause };
      span.addEvent("swle.timeout", attributes, this.#time(timeout.atMs));
    }
    if (outcome === "timeout" || (timeout && outcome !== "committed")) {
      const message = `view ${view} timed out under its leader, replica ${leader}`;
      span.setAttribute("error.type", "timeout");
      span.setStatus({ code: SpanStatusCode.ERROR, message });
    }
  }

  #followWallClock(): void {
    // `Date.now()` rounds down.
    const originMs = Date.now() + 0.5 - performance.now();
    if (Math.abs(originMs - this.#originMs) > MAX_DRIFT_MS) this.#originMs = originMs;
  }

  #time(atMs: number): number {
    return this.#originMs + atMs;
  }
}

function tallyAttributes(
  { ids, maxFaulty }: Committee,
  { view, targetView, initialLeader, elected, ballots }: ElectionEvent,
  exclusion: Exclusion | undefined,
): Attributes {
  const votesFor = (id: number) =>
    ballots.filter(({ candidates }) => candidates.includes(id)).length;
  const isReplaced = elected !== null && elected !== initialLeader;
  const shortfall =
    `replica ${initialLeader} is on ${votesFor(initialLeader)} of ${ballots.length} ` +
    `ballots and needs ${maxFaulty + 1}`;
  return defined({
    "swle.ballot_view": view - 1,
    "swle.target_view": targetView,
    "swle.initial_leader": initialLeader,
    "swle.elected_leader": elected ?? initialLeader,
    "swle.result": isReplaced ? "replaced" : elected === null ? "none" : "confirmed",
    "swle.voters": ballots.map(({ signer }) => signer),
    "swle.members": [...ids],
    "swle.tally": ids.map(votesFor),
    "swle.passed_over": isReplaced ? shortfall : undefined,
    "swle.exclusion.reason": exclusion?.reason,
    "swle.exclusion.until_view": exclusion?.untilView ?? undefined,
    "swle.exclusion.pace_ms": exclusion?.pace?.leaderMs,
    "swle.exclusion.median_ms": exclusion?.pace?.medianMs,
  });
}

function link(context: SpanContext, kind: "election" | "request" | "view"): Link {
  return { context, attributes: { "swle.link": kind } };
}

/** Some providers export an undefined attribute as an empty one. */
function defined(attributes: Attributes): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}

function remember<T>(map: Map<number, T>, key: number, value: T, limit: number): void {
  map.set(key, value);
  if (map.size > limit) map.delete(map.keys().next().value!);
}
