interface Entry {
  readonly atMs: number;
  /** Tasks for the same instant run in the order in which they were set. */
  readonly order: number;
  readonly task: () => void;
}

function precedes(a: Entry, b: Entry): boolean {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);
}

/** Virtual time: a heap of tasks, run one by one with no waiting in between. */
export class Scheduler {
  readonly #heap: Entry[] = [];
  readonly #soon: (() => void)[] = [];
  #nowMs = 0;
  #count = 0;

  get nowMs(): number {
    return this.#nowMs;
  }

  at(atMs: number, task: () => void): void {
    const heap = this.#heap;
    const entry = { atMs: Math.max(atMs, this.#nowMs), order: this.#count++, task };
    let index = heap.length;
    while (index > 0 && precedes(entry, heap[index - 1 >> 1]!)) {
      heap[index] = heap[index - 1 >> 1]!;
      index = index - 1 >> 1;
    }
    heap[index] = entry;
  }

  after(delayMs: number, task: () => void): void {
    this.at(this.#nowMs + delayMs, task);
  }

  /** Runs `task` after the current one, before any time passes. */
  soon(task: () => void): void {
    this.#soon.push(task);
  }

  /** Runs what `soon` has queued. Not for use inside a task. */
  settle(): void {
    while (this.#soon.length > 0) this.#soon.shift()!();
  }

  /** Runs tasks until `isDone`, and says whether that came about within `limitMs`. */
  run(limitMs: number, isDone: () => boolean = () => false): boolean {
    const endMs = this.#nowMs + limitMs;
    for (this.settle(); !isDone(); this.settle()) {
      if (!this.#heap[0] || this.#heap[0].atMs > endMs) {
        this.#nowMs = endMs;
        return false;
      }
      const { atMs, task } = this.#pop();
      this.#nowMs = atMs;
      task();
    }
    return true;
  }

  #pop(): Entry {
    const heap = this.#heap;
    const first = heap[0]!;
    const last = heap.pop()!;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1]!, heap[child]!)) child++;
      if (!precedes(heap[child]!, last)) break;
      heap[index] = heap[child]!;
      index = child;
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}
