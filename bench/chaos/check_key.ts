// The search of Wing and Gong for a linearization, remembering the states that it has tried.

import { describe, endOf, isWrite, type KeyCall, type Operation, type Result } from "./history.ts";

/** The search is exponential in the operations that overlap. Past this it fails, undecided. */
const MAX_STATES = 2_000_000;

type Value = string | null;

/** A prefix of a linearization: all operations before `next` are in it, except those in `open`. */
interface State {
  readonly next: number;
  readonly open: readonly number[];
  readonly value: Value;
}

/** The specification, written apart from the store's own code so that the two can disagree. */
function apply(value: Value, call: KeyCall): { value: Value; result: Result } {
  switch (call.type) {
    case "put":
      return { value: call.value, result: null };
    case "get":
      return { value, result: value };
    case "delete":
      return { value: null, result: value !== null };
    case "increment": {
      const sum = Number(value ?? 0) + call.by;
      return { value: String(sum), result: sum };
    }
  }
}

/** Says why the operations on one key, which starts absent, are not linearizable, if so. */
export function checkKey(history: readonly Operation<KeyCall>[]): string | undefined {
  const operations = history.filter(({ call, answer }) => answer || isWrite(call))
    .sort((a, b) => a.startMs - b.startMs);
  const stack: State[] = [{ next: 0, open: [], value: null }];
  const seen = new Set<string>();
  let furthest: Operation | undefined;
  for (let state; (state = stack.pop());) {
    const { next, open, due } = widen(operations, state);
    // Only unanswered operations are left, and they need never take effect.
    if (!due) return undefined;
    if (!furthest || endOf(due) > endOf(furthest)) furthest = due;
    for (const index of open) {
      const { call, answer } = operations[index]!;
      const { value, result } = apply(state.value, call);
      if (answer && answer.result !== result) continue;
      const after = { next, open: open.filter((other) => other !== index), value };
      const name = JSON.stringify(after);
      if (!seen.has(name)) stack.push(after);
      seen.add(name);
    }
    if (seen.size > MAX_STATES) return `too many operations overlap to decide on ${describe(due)}`;
  }
  return `no order of the operations on its key explains ${describe(furthest!)}`;
}

/** Opens all that may come next: whatever was sent by the time the first open one was answered. */
function widen(operations: readonly Operation[], state: State) {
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
