import { isDeepStrictEqual } from "node:util";

/** Whether a result looks like what a reducer returns: the state's shape, with other contents. */
export function isNewState(state: unknown, result: unknown): boolean {
  if (kindOf(state) !== kindOf(result) || isDeepStrictEqual(state, result)) return false;
  if (state instanceof Map || state instanceof Set) return true;
  const [old, fresh] = [state, result] as [Record<string, unknown>, Record<string, unknown>];
  if (Array.isArray(state)) {
    // A list that is the state with one more item, or with some replaced.
    return (fresh.length as number) - state.length === 1 ||
      (fresh.length === state.length && state.some((it, i) => isDeepStrictEqual(it, fresh[i])));
  }
  const keys = Object.keys(old);
  // An empty state has no shape, and any object that a machine answers with would fit it.
  return keys.length > 0 && keys.length === Object.keys(fresh).length &&
    keys.every((key) =>
      key in fresh && (old[key] == null || kindOf(old[key]) === kindOf(fresh[key]))
    );
}

function kindOf(value: unknown): unknown {
  return typeof value === "object" && value !== null ? Object.getPrototypeOf(value) : typeof value;
}
