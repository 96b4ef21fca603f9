import { decodeWhole, Writer } from "../../core/wire/bytes.ts";
import type {
  ElectionOptions,
  ElectionReport,
  FinalizedView,
} from "../../core/election/election.ts";
import { maxFaulty } from "../../core/election/quorum.ts";
import { Rival } from "./rival.ts";

/** Eligibility reads the scores as they stood this many rounds ago. */
const LAG_ROUNDS = 2;
/** How many leaders in turn a voter considers. */
const LOOKAHEAD = 5;

/**
 * ABSE (Liu et al., 2025). A replica privately gives a point a round to each replica whose proposal,
 * vote or new-view message it used. After a commit it names the first of the next few leaders in
 * turn whose score reaches a baseline that rises with the round; otherwise simply the next.
 *
 * Departures: the source skips a leader by skipping its view, while here views stay consecutive and
 * the rotation skips, so skipped turns do not raise the baseline. After a timeout the rotation
 * counts on from the last committed leader, which all replicas share. Points are given only for
 * views that commit. The baseline is the prototype's, which its authors tune per deployment.
 */
export class Abse extends Rival {
  readonly #scores: number[];
  /** Points too recent to count, oldest first. */
  readonly #fresh: { view: number; earners: ReadonlySet<number> }[] = [];
  #votes: { view: number; voters: readonly number[] } | undefined;
  /** The last view whose points are in `#scores`, so that a replay adds none. */
  #countedView = 0;

  constructor(options: ElectionOptions) {
    super(options);
    this.#scores = this.replicas.map(() => 0);
    if (!options.saved) return;
    decodeWhole(options.saved, (reader) => {
      this.#countedView = reader.uint();
      for (const id of this.replicas) this.#scores[id] = reader.uint();
    });
  }

  protected choose(view: number, head: FinalizedView | undefined): number {
    const { size } = this.options;
    const next = head && head.view < view ? head.leader + view - head.view : view - 1;
    if (head?.view === view - 1) {
      for (let skipped = 0; skipped < LOOKAHEAD; skipped++) {
        if (this.#passes((next + skipped) % size, head.view)) return (next + skipped) % size;
      }
    }
    return next % size;
  }

  protected learn({ view, leader, endorsers }: FinalizedView): void {
    if (view <= this.#countedView) return;
    const voters = this.#votes?.view === view ? this.#votes.voters : [];
    const used = leader === this.options.self ? [...endorsers, ...voters] : [];
    this.#fresh.push({ view, earners: new Set([leader, ...used]) });
  }

  override enter(view: number): void {
    super.enter(view);
    while (this.#fresh.length > 0 && this.#fresh[0]!.view <= this.view - LAG_ROUNDS) {
      const points = this.#fresh.shift()!;
      for (const id of points.earners) this.#scores[id]!++;
      this.#countedView = points.view;
    }
  }

  override promote(view: number, voters: readonly number[]): void {
    this.#votes = { view, voters };
  }

  override report(): ElectionReport {
    const passes = (id: number): boolean => this.#passes(id, this.view);
    return {
      ...super.report(),
      scores: [...this.#scores],
      eligible: this.replicas.filter(passes),
      excluded: this.replicas.filter((id) => !passes(id))
        .map((replica) => ({ replica, reason: "score", untilView: null, strikes: 0 })),
    };
  }

  override save(): Uint8Array {
    const writer = new Writer().uint(this.#countedView);
    for (const score of this.#scores) writer.uint(score);
    return writer.finish();
  }

  #passes(replica: number, round: number): boolean {
    const baseline = Math.max(0, round - 3) / (2 * (3 * maxFaulty(this.options.size) + 1));
    return this.#scores[replica]! >= Math.floor(baseline);
  }
}
