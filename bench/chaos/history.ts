// What clients asked for and what they were told, with times from one monotonic clock.

export interface Page {
  readonly entries: readonly string[];
  /** How many entries the whole log had. */
  readonly length: number;
}

export type KeyCall =
  | { readonly type: "put"; readonly key: string; readonly value: string }
  | { readonly type: "get" | "delete"; readonly key: string }
  | { readonly type: "increment"; readonly key: string; readonly by: number };

export type LogCall =
  /** No two appends of a history have the same entry. */
  | { readonly type: "append"; readonly entry: string }
  | { readonly type: "read-log"; readonly from: number };

export type Call = KeyCall | LogCall;

/**
 * `null` for a put, and for a get of an absent key; the value; whether a delete found its key; an
 * increment's sum; an append's index; a page.
 */
export type Result = null | string | boolean | number | Page;

export interface Operation<C extends Call = Call> {
  readonly client: string;
  readonly call: C;
  readonly startMs: number;
  /** Absent if the caller gave up. The call may then take effect at any later time, or never. */
  readonly answer?: { readonly endMs: number; readonly result: Result };
}

export function isWrite({ type }: Call): boolean {
  return type !== "get" && type !== "read-log";
}

export function endOf({ answer }: Operation): number {
  return answer?.endMs ?? Infinity;
}

export function describe({ client, call, startMs, answer }: Operation): string {
  const outcome = answer
    ? `answered ${JSON.stringify(answer.result).slice(0, 100)} at ${answer.endMs.toFixed(1)} ms`
    : "unanswered";
  return `${JSON.stringify(call)} (${client}, sent at ${startMs.toFixed(1)} ms, ${outcome})`;
}
