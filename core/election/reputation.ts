// One replica's scores for all, and rules R1 to R5. Scores are whole numbers in units of 1/n.

import type { Reader, Writer } from "../wire/bytes.ts";
import type { ElectionSettings, FinalizedView, ScoreChange, ScoreChanges } from "./election.ts";
import { quorumSize } from "./quorum.ts";

/** How many entered views may await their proposal. Beyond it the oldest forfeits R3. */
export const MAX_OPEN_VIEWS = 1024;

/** A view that was entered here and is not finalized. Only such a view can pay R3 and R4. */
interface OpenView {
  readonly view: number;
  /** What R5 gave on entering it, which R1 comes before and so cannot take. */
  readonly normalized: number;
  leader: number;
  /** What R1 and R2 really took from `leader`, to give back if another turns out to lead. */
  charged: number;
  timedOut: boolean;
  voters: readonly number[];
}

type Rule = ScoreChange["rule"];
type Listener = (replica: number, rule: Rule, score: number) => void;

const NOBODY: readonly number[] = [];

export class Reputation {
  /** The least score that is eligible. */
  readonly bar: number;
  readonly #changes: ScoreChanges;
  readonly #normalizeViews: number;
  readonly #ceiling: number;
  #listener: Listener | undefined;
  #scores: Float64Array;
  readonly #scratch: Float64Array;
  #open: OpenView[] = [];

  constructor(size: number, settings: ElectionSettings, ceiling: number, listener?: Listener) {
    this.#changes = settings.scoreChanges;
    this.#normalizeViews = settings.normalizeViews;
    this.bar = -this.#changes.enter;
    this.#ceiling = ceiling;
    this.#listener = listener;
    this.#scores = new Float64Array(size).fill(Math.min(this.#changes.normalize, ceiling));
    this.#scratch = new Float64Array(size);
  }

  get scores(): ArrayLike<number> {
    return this.#scores;
  }

  /** R1 for `leader`, if there is one to answer for the view, then R5 for each Θ passed. */
  enter(previousView: number, view: number, leader: number | undefined): void {
    const period = this.#normalizeViews;
    const periods = Math.floor(view / period) - Math.floor(previousView / period);
    if (leader !== undefined) {
      const charged = -this.#add(leader, this.#changes.enter, "R1");
      const normalized = periods * this.#changes.normalize;
      this.#open.push({ view, normalized, leader, charged, timedOut: false, voters: NOBODY });
      if (this.#open.length > MAX_OPEN_VIEWS) this.#open.shift();
    }
    if (periods > 0) this.normalize(periods);
  }

  /** R2, once a view. An excused leader gets R1 back instead. */
  timeOut(view: number, isExcused: boolean): void {
    const open = this.#find(view);
    if (!open || open.timedOut) return;
    open.timedOut = true;
    open.charged -= isExcused
      ? this.#add(open.leader, open.charged, "pardon")
      : this.#add(open.leader, this.#changes.timeout, "R2");
  }

  /** Takes back R1 and closes the view, as if it had never been entered. */
  waive(view: number): void {
    const open = this.#find(view);
    if (!open || open.timedOut) return;
    this.#open = this.#open.filter((other) => other !== open);
    this.#add(open.leader, open.charged, "R1");
  }

  /** R3 and R4. Closing the view is what makes a replayed proposal pay nothing. */
  finalize(proposal: FinalizedView): void {
    const open = this.#find(proposal.view);
    if (open) this.#pay(open, proposal.leader);
    while (this.#open.length > 0 && this.#open[0]!.view <= proposal.view) this.#open.shift();
  }

  /** Notes whom R4 will pay: the first quorum of the first list given for `view`. */
  promote(view: number, voters: readonly number[]): void {
    const open = this.#find(view);
    if (open?.voters.length !== 0) return;
    const size = this.#scores.length;
    open.voters = [...new Set(voters)].filter((id) => id in this.#scores)
      .slice(0, quorumSize(size));
  }

  /** R5. */
  normalize(times = 1): void {
    for (let id = 0; id < this.#scores.length; id++) {
      this.#add(id, times * this.#changes.normalize, "R5");
    }
  }

  /** The priority rule: moves what `view` has cost so far onto its certified leader. */
  certify(view: number, leader: number): void {
    const open = this.#find(view);
    if (open) this.#reassign(open, leader);
  }

  /** Lifts a score to the bar. */
  pardon(replica: number): void {
    this.#add(replica, Math.max(0, this.bar - this.#scores[replica]!), "pardon");
  }

  /** The scores as they would be if `leader` finalized `view`. Valid until the next call. */
  scoresAfter(view: number, leader: number): ArrayLike<number> {
    const open = this.#find(view);
    const scores = this.#scores;
    if (!open) return scores;
    const listener = this.#listener;
    this.#scratch.set(scores);
    this.#scores = this.#scratch;
    this.#listener = undefined;
    this.#pay({ ...open }, leader);
    this.#scores = scores;
    this.#listener = listener;
    return this.#scratch;
  }

  write(writer: Writer): void {
    for (const score of this.#scores) writer.uint(score);
    writer.list(this.#open, (open) => {
      writer.uint(open.view).uint(Math.min(open.normalized, this.#ceiling));
      writer.uint(open.leader).uint(open.charged).flag(open.timedOut);
      writer.list(open.voters, (id) => writer.uint(id));
    });
  }

  read(reader: Reader): void {
    const size = this.#scores.length;
    for (let id = 0; id < size; id++) this.#scores[id] = reader.uint(this.#ceiling);
    this.#open = reader.list(MAX_OPEN_VIEWS, () => ({
      view: reader.uint(),
      normalized: reader.uint(),
      leader: reader.uint(size - 1),
      charged: reader.uint(),
      timedOut: reader.flag(),
      voters: reader.list(size, () => reader.uint(size - 1)),
    }));
  }

  #find(view: number): OpenView | undefined {
    return this.#open.findLast((open) => open.view === view);
  }

  #pay(open: OpenView, leader: number): void {
    this.#reassign(open, leader);
    // A leader that stalls late has its block committed as an ancestor, and must not gain by it.
    if (open.timedOut) return;
    this.#add(leader, this.#changes.finalize, "R3");
    for (const voter of open.voters) this.#add(voter, this.#changes.promote, "R4");
  }

  #reassign(open: OpenView, leader: number): void {
    if (leader === open.leader) return;
    this.#add(open.leader, open.charged, open.timedOut ? "R2" : "R1");
    open.leader = leader;
    const beforeR5 = Math.max(0, this.#scores[leader]! - open.normalized);
    open.charged = -this.#add(leader, -Math.min(this.bar, beforeR5), "R1");
    if (open.timedOut) open.charged -= this.#add(leader, this.#changes.timeout, "R2");
  }

  /** Returns the change that the floor and the ceiling let through. */
  #add(replica: number, amount: number, rule: Rule): number {
    const before = this.#scores[replica]!;
    const after = Math.min(Math.max(before + amount, 0), this.#ceiling);
    this.#scores[replica] = after;
    // A full score that stays full is no news; a penalty or a pardon is, whatever it changes.
    if (after !== before || (rule !== "R4" && rule !== "R5")) {
      this.#listener?.(replica, rule, after);
    }
    return after - before;
  }
}
