import type { Gauge } from "./gauge.ts";

interface Mark {
  readonly mark: number;
  readonly sentAtMs: number;
  /** What was sent since the mark before. */
  readonly bytes: number;
  readonly lastBytes: number;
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
  #quietTicks = 0;

  /** Marks count on from `lastMark`, which differs at each start. */
  constructor(private readonly gauge: Gauge, private lastMark: number) {}

  get hasRoom(): boolean {
    return this.hasRoomBeside(0);
  }

  get isEmpty(): boolean {
    return this.#bytes === 0 && this.#marks.length === 0;
  }

  get unmarkedBytes(): number {
    return this.#unmarkedBytes;
  }

  /** The last mark that awaits its answer. */
  get openMark(): number | undefined {
    return this.#marks.at(-1)?.mark;
  }

  /** Whether it would have room, were `bytes` of it not counted. */
  hasRoomBeside(bytes: number): boolean {
    return this.#bytes - bytes < this.gauge.windowBytes && !this.gauge.isInDoubt;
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
    this.#marks.push({
      mark,
      sentAtMs: nowMs,
      bytes: this.#unmarkedBytes,
      lastBytes,
      loadBytes,
      onAck,
    });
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
    this.#quietTicks = 0;
    const { lastBytes, loadBytes, sentAtMs } = last;
    this.gauge.onAck({ elapsedMs: nowMs - sentAtMs, lastBytes, loadBytes, ackedBytes: bytes });
    for (const each of answered) each.onAck(each === last ? receivedBytes : undefined);
  }

  /** Call at each tick. Returns how many have passed with a mark open and no answer to any. */
  onTick(): number {
    return this.#quietTicks = this.#marks.length === 0 ? 0 : this.#quietTicks + 1;
  }
}
