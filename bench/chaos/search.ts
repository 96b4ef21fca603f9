// The search of Wing and Gong for a linearization, remembering the states that it has tried.

import { describe, endOf, isWrite, type Operation } from "./history.ts";

/** The search is exponential in the operations that overlap. Past this it fails, undecided. */
const MAX_STATES = 2_000_000;

/** A specification, written apart from the store's own code so that the two can disagree. */
export interface Model<C extends Operation["call"], V> {
  /** What its operations work on, as in "its key". */
  readonly subject: string;
  /** Values are compared as JSON. */
  readonly initial: V;
  /** The value after `operation`, or `undefined` if its answer cannot be given at `value`. */
  step(value: V, operation: Operation<C>): V | undefined;
  /** What is still unexplained if the history ends at `value`. */
  leftOver?(value: V): string | undefined;
}

/** A prefix of a linearization: all operations before `next` are in it, except those in `open`. */
interface State<V> {
  readonly next: number;
  readonly open: readonly number[];
  readonly value: V;
}

/** Says why `history` is not linearizable, if so. */
export function search<C extends Operation["call"], V>(
  history: readonly Operation<C>[],
  model: Model<C, V>,
): string | undefined {
  const operations = history.filter(({ call, answer }) => answer || isWrite(call))
    .sort((a, b) => a.startMs - b.startMs);
  const stack: State<V>[] = [{ next: 0, open: [], value: model.initial }];
  const seen = new Set<string>();
  let furthest: Operation | undefined;
  let leftOver: string | undefined;
  for (let state; (state = stack.pop());) {
    const { next, open, due } = widen(operations, state);
    if (due && (!furthest || endOf(due) > endOf(furthest))) furthest = due;
    // Only unanswered operations are left, and they need never take effect.
    if (!due && !(leftOver = model.leftOver?.(state.value))) return undefined;
    for (const index of open) {
      const value = model.step(state.value, operations[index]!);
      if (value === undefined) continue;
      const after = { next, open: open.filter((other) => other !== index), value };
      const name = JSON.stringify(after);
      if (!seen.has(name)) stack.push(after);
      seen.add(name);
    }
    if (seen.size > MAX_STATES) {
      return `too many operations overlap to decide on ${describe(furthest!)}`;
    }
  }
  const unexplained = leftOver ?? describe(furthest!);
  return `no order of the operations on its ${model.subject} explains ${unexplained}`;
}

/** Opens all that may come next: whatever was sent by the time the first open one was answered. */
function widen(operations: readonly Operation[], state: State<unknown>) {
  const open = [...state.open];
  let { next } = state;
  let due: Operation | undefined;
  const dueMs = () => due ? endOf(due) : Infinity;
  const consider = (operation: Operation) => endOf(operation) < dueMs() && (due = operation);
  for (const index of open) consider(operations[index]!);
  for (; next < operations.length && operations[next]!.startMs <= dueMs(); next++) {
    open.push(next);
    consider(operations[next]!);
  }
  return { next, open, due };
}
