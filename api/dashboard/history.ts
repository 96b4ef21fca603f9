// A replica's recent past. Events do a few additions each, and it is they and readers that turn the
// seconds over, so there is no timer.

import { initialLeaderId, type Rotation } from "../../actors/telemetry/rotation.ts";
import { committeeOf } from "../../core/committee.ts";
import type { EpochEvent, ReplicaEvent } from "../../core/events.ts";
import {
  type ById,
  type EndedView,
  type Incident,
  Mark,
  type Past,
  type Second,
} from "./picture.ts";

export const HISTORY_SECONDS = 120;
export const MAX_ENDED_VIEWS = 8;
export const MAX_INCIDENTS = 40;

function emptySecond(): Second {
  return { operations: 0, views: 0, viewMs: 0, answers: 0, answerMs: 0 };
}

function keep<T>(items: T[], item: T, limit: number): void {
  if (items.push(item) > limit) items.shift();
}

export class History {
  readonly #now: () => number;
  readonly #seconds: Second[] = [];
  readonly #incidents: { event: Incident["event"]; atMs: number }[] = [];
  #committee: Rotation;
  #views: EndedView[] = [];
  /** Lacks a member until an event or `seed` tells. */
  readonly #scores = new Map<number, number>();
  readonly #failedViews: Record<number, number> = {};
  /** Peers whose return is news. At a start, links come up one by one, which is not. */
  readonly #lost = new Set<number>();
  readonly #met = new Set<number>();
  #current = emptySecond();
  #currentNumber: number;
  #scoresChanged = true;
  #workBeganMs: number | undefined;

  /** `now` gives milliseconds, and never runs backwards. */
  constructor(committee: Rotation, now: () => number = () => performance.now()) {
    this.#committee = committee;
    this.#now = now;
    this.#currentNumber = Math.floor(now() / 1000);
  }

  /** Whether a score is missing that `seed` could give. */
  get lacksScores(): boolean {
    return this.#committee.ids.some((id) => !this.#scores.has(id));
  }

  /** Gives the scores that no event has told of yet. */
  seed(scoreOf: (id: number) => number): void {
    for (const id of this.#committee.ids) {
      if (!this.#scores.has(id)) this.#scores.set(id, scoreOf(id));
    }
    this.#scoresChanged = true;
  }

  record(event: ReplicaEvent): void {
    switch (event.type) {
      case "commit":
        this.#second().operations += event.operations;
        return;
      case "answered":
        this.#second().answers++;
        this.#current.answerMs += event.latencyMs;
        return;
      case "phase":
        this.#workBeganMs ??= this.#now();
        return;
      case "view-end":
        return this.#endView({ ...event, initial: initialLeaderId(this.#committee, event.view) });
      case "score":
        // R3 or R2 follows. Until then a healthy leader, and any idle one, would look disgraced.
        if (event.rule === "R1") return;
        this.#second();
        this.#scores.set(event.replica, event.score);
        this.#scoresChanged = true;
        if (["probation", "slow", "pardon"].includes(event.rule)) this.#note(event);
        return;
      case "peer":
        if (event.state === "up") {
          this.#met.add(event.peer);
          if (this.#lost.delete(event.peer)) this.#note(event);
        } else if (this.#met.has(event.peer) && !this.#lost.has(event.peer)) {
          this.#lost.add(event.peer);
          this.#note(event);
        }
        return;
      case "snapshot":
        if (event.action === "installed") this.#note(event);
        return;
      case "epoch":
        return this.#enterEpoch(event);
      case "equivocation":
      case "disk-fault":
      case "recovery":
        return this.#note(event);
    }
  }

  read(): Past {
    const { marks, ...sums } = this.#second();
    const scores = this.#roundedScores();
    const seconds = [...this.#seconds, { ...sums, marks: marks && { ...marks }, scores }];
    const nowMs = this.#now();
    return {
      seconds: [...new Array(HISTORY_SECONDS + 1 - seconds.length).fill(null), ...seconds],
      views: [...this.#views],
      incidents: this.#incidents.map(({ event, atMs }) => ({ event, ageMs: nowMs - atMs }))
        .reverse(),
      scores,
      failedViews: { ...this.#failedViews },
    };
  }

  #enterEpoch({ cluster, isRestore }: EpochEvent): void {
    this.#second();
    const { ids } = this.#committee = committeeOf(cluster);
    // Each epoch has an election of its own, in which view numbers may recur.
    this.#scores.clear();
    this.#views = [];
    this.#workBeganMs = undefined;
    this.#note({ type: "epoch", epoch: cluster.epoch, members: ids, isRestore });
  }

  #endView(ended: EndedView): void {
    const { view, leader, initial, outcome } = ended;
    const second = this.#second();
    second.views++;
    if (this.#workBeganMs !== undefined) second.viewMs += this.#now() - this.#workBeganMs;
    this.#workBeganMs = undefined;
    keep(this.#views, ended, MAX_ENDED_VIEWS);
    const marks = second.marks ??= {};
    const mark = (id: number, bit: number) => marks[id] = (marks[id] ?? 0) | bit;
    if (leader !== initial) mark(initial, Mark.passedOver);
    if (outcome === "committed") mark(leader, leader === initial ? Mark.led : Mark.stoodIn);
    if (outcome !== "timeout") return;
    mark(leader, Mark.timedOut);
    this.#failedViews[leader] = view;
    this.#note(ended);
  }

  #note(event: Incident["event"]): void {
    keep(this.#incidents, { event, atMs: this.#now() }, MAX_INCIDENTS);
  }

  /** The second that is running, once those that have passed are filed. */
  #second(): Second {
    const number = Math.floor(this.#now() / 1000);
    const passed = Math.min(number - this.#currentNumber, HISTORY_SECONDS + 1);
    for (let i = 0; i < passed; i++) {
      const isNews = this.#scoresChanged && !this.lacksScores;
      if (isNews) this.#current.scores = this.#roundedScores();
      this.#scoresChanged = false;
      if (this.#seconds.push(this.#current) > HISTORY_SECONDS) {
        const { scores } = this.#seconds.shift()!;
        this.#seconds[0]!.scores ??= scores;
      }
      this.#current = emptySecond();
    }
    this.#currentNumber = number;
    return this.#current;
  }

  #roundedScores(): ById {
    const rounded = (id: number) => Math.floor((this.#scores.get(id) ?? 0) * 100 + 1e-6) / 100;
    return Object.fromEntries(this.#committee.ids.map((id) => [id, rounded(id)]));
  }
}
