// A replica's recent past. Events do a few additions each, and it is they and readers that turn the
// seconds over, so there is no timer.

import { initialLeader } from "../../core/election/schedule.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { type EndedView, Mark, type Past, type Second } from "./picture.ts";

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
  readonly #size: number;
  readonly #now: () => number;
  readonly #seconds: Second[] = [];
  readonly #views: EndedView[] = [];
  readonly #incidents: { event: ReplicaEvent; atMs: number }[] = [];
  /** `NaN` until an event or `seed` tells. */
  readonly #scores: Float64Array;
  readonly #failedViews: number[];
  /** Peers whose return is news. At a start, links come up one by one, which is not. */
  readonly #lost = new Set<number>();
  readonly #met = new Set<number>();
  #current = emptySecond();
  #currentNumber: number;
  #scoresChanged = true;
  #workBeganMs: number | undefined;

  /** `now` gives milliseconds, and never runs backwards. */
  constructor(size: number, now: () => number = () => performance.now()) {
    this.#size = size;
    this.#now = now;
    this.#scores = new Float64Array(size).fill(NaN);
    this.#failedViews = new Array(size).fill(0);
    this.#currentNumber = Math.floor(now() / 1000);
  }

  /** Gives the scores that no event has told of yet. */
  seed(scores: readonly number[]): void {
    scores.forEach((score, id) => {
      if (Number.isNaN(this.#scores[id])) this.#scores[id] = score;
    });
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
        return this.#endView({ ...event, initial: initialLeader(event.view, this.#size) });
      case "score":
        // R3 or R2 follows. Until then a healthy leader, and any idle one, would look disgraced.
        if (event.rule === "R1") return;
        this.#second();
        this.#scores[event.replica] = event.score;
        this.#scoresChanged = true;
        if (event.rule === "probation" || event.rule === "pardon") this.#note(event);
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
      case "equivocation":
      case "disk-fault":
      case "recovery":
        return this.#note(event);
    }
  }

  read(): Past {
    const { marks, ...sums } = this.#second();
    const scores = this.#roundedScores();
    const seconds = [...this.#seconds, { ...sums, marks: marks?.slice(), scores }];
    const nowMs = this.#now();
    return {
      seconds: [...new Array(HISTORY_SECONDS + 1 - seconds.length).fill(null), ...seconds],
      views: [...this.#views],
      incidents: this.#incidents.map(({ event, atMs }) => ({ event, ageMs: nowMs - atMs }))
        .reverse(),
      scores,
      failedViews: [...this.#failedViews],
    };
  }

  #endView(ended: EndedView): void {
    const { view, leader, initial, outcome } = ended;
    const second = this.#second();
    second.views++;
    if (this.#workBeganMs !== undefined) second.viewMs += this.#now() - this.#workBeganMs;
    this.#workBeganMs = undefined;
    keep(this.#views, ended, MAX_ENDED_VIEWS);
    const marks = second.marks ??= new Array<number>(this.#size).fill(0);
    if (leader !== initial) marks[initial]! |= Mark.passedOver;
    if (outcome === "committed") marks[leader]! |= leader === initial ? Mark.led : Mark.stoodIn;
    if (outcome !== "timeout") return;
    marks[leader]! |= Mark.timedOut;
    this.#failedViews[leader] = view;
    this.#note(ended);
  }

  #note(event: ReplicaEvent): void {
    keep(this.#incidents, { event, atMs: this.#now() }, MAX_INCIDENTS);
  }

  /** The second that is running, once those that have passed are filed. */
  #second(): Second {
    const number = Math.floor(this.#now() / 1000);
    const passed = Math.min(number - this.#currentNumber, HISTORY_SECONDS + 1);
    for (let i = 0; i < passed; i++) {
      const isNews = this.#scoresChanged && !this.#scores.includes(NaN);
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

  #roundedScores(): number[] {
    return Array.from(this.#scores, (score) => Math.floor((score || 0) * 100 + 1e-6) / 100);
  }
}
