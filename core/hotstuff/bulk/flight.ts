import type { Gauge } from "./gauge.ts";

interface Mark {
  readonly mark: number;
  readonly sentAtMs: number;
  /** What was sent since the mark before. */
  readonly bytes: number;
  /** What is known to have been on the link with it. */
  readonly loadBytes: number;
  /** Hears the peer's answer, or `undefined` if only a later mark's came. */
  readonly onAck: (receivedBytes: number | undefined) => void;
}

/** What is on its way to one peer. When a mark is answered, all before it has arrived or is lost. */
export class Flight {
  readonly #marks: Mark[] = [];
  #bytes = 0;
  #unmarkedBytes = 0;
  #wasAnswered = true;

  /** Marks count on from `lastMark`, which differs at each start. */
  constructor(private readonly gauge: Gauge, private lastMark: number) {}

  get hasRoom(): boolean {
    return this.#bytes < this.gauge.windowBytes;
  }

  get unmarkedBytes(): number {
    return this.#unmarkedBytes;
  }

  /** The last mark that awaits its answer. */
  get openMark(): number | undefined {
    return this.#marks.at(-1)?.mark;
  }

  add(bytes: number): void {
    this.#bytes += bytes;
    this.#unmarkedBytes += bytes;
  }

  /** Returns the number of a new mark, which follows `lastBytes` that were sent at this moment. */
  mark(nowMs: number, lastBytes: number, onAck: Mark["onAck"]): number {
    // Short of a full window, what is unacknowledged may have trickled out long ago.
    const loadBytes = this.hasRoom || lastBytes === 0 ? lastBytes : this.#bytes;
    const mark = ++this.lastMark;
    this.#marks.push({ mark, sentAtMs: nowMs, bytes: this.#unmarkedBytes, loadBytes, onAck });
    this.#unmarkedBytes = 0;
    return mark;
  }

  onAck(mark: number, receivedBytes: number | undefined, nowMs: number): void {
    const index = mark - (this.#marks[0]?.mark ?? Infinity);
    const last = this.#marks[index];
    if (!last) return;
    const answered = this.#marks.splice(0, index + 1);
    const bytes = answered.reduce((sum, { bytes }) => sum + bytes, 0);
    this.#bytes -= bytes;
    this.#wasAnswered = true;
    this.gauge.onAck(bytes, last.loadBytes, nowMs - last.sentAtMs);
    for (const each of answered) each.onAck(each === last ? receivedBytes : undefined);
  }

  /** Call at each tick. Returns whether a mark has waited a whole tick, with no answer to any. */
  onTick(): boolean {
    const isOverdue = !this.#wasAnswered;
    this.#wasAnswered = this.#marks.length === 0;
    return isOverdue;
  }
}
