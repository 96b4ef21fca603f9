export type Timer = readonly [name: string, key: string, atMs: number];

interface Slot {
  readonly id: string;
  readonly timer: Timer;
  index: number;
}

/** The timers that are set, as a heap. Their order depends on nothing but which they are. */
export class Timers {
  readonly #heap: Slot[] = [];
  readonly #slots = new Map<string, Slot>();

  constructor(timers: readonly Timer[] = []) {
    for (const timer of timers) this.set(timer);
  }

  get first(): Timer | undefined {
    return this.#heap[0]?.timer;
  }

  /** In the order in which they will run. */
  list(): Timer[] {
    return this.#heap.toSorted(compare).map(({ timer }) => timer);
  }

  set(timer: Timer): void {
    const [name, key] = timer;
    this.clear(name, key);
    const slot = { id: idOf(name, key), timer, index: this.#heap.length };
    this.#slots.set(slot.id, slot);
    this.#settle(slot);
  }

  clear(name: string, key: string): void {
    const slot = this.#slots.get(idOf(name, key));
    if (!slot) return;
    this.#slots.delete(slot.id);
    const last = this.#heap.pop()!;
    if (last === slot) return;
    last.index = slot.index;
    this.#settle(last);
  }

  /** Puts a slot at its index, and moves it up or down from there. */
  #settle(slot: Slot): void {
    const heap = this.#heap;
    for (heap[slot.index] = slot;;) {
      const parent = heap[(slot.index - 1) >> 1];
      const [left, right] = [heap[2 * slot.index + 1], heap[2 * slot.index + 2]];
      const child = right && compare(right, left!) < 0 ? right : left;
      const other = parent && compare(slot, parent) < 0
        ? parent
        : child && compare(child, slot) < 0 && child;
      if (!other) return;
      [slot.index, other.index] = [other.index, slot.index];
      [heap[slot.index], heap[other.index]] = [slot, other];
    }
  }
}

function idOf(name: string, key: string): string {
  return `${name.length} ${name}${key}`;
}

function compare(a: Slot, b: Slot): number {
  return a.timer[2] - b.timer[2] || (a.id < b.id ? -1 : 1);
}
