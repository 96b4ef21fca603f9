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

export interface Entry {
  readonly key: string;
  readonly value: string;
  readonly version: string;
}

/** An event of a watch, and when it came. */
export interface Seen {
  readonly key: string;
  /** `null` if the key was deleted. */
  readonly value: string | null;
  readonly version: string;
  readonly atMs: number;
}

export interface Transaction {
  readonly type: "transact";
  readonly prefix: string;
  /** Each key must be as it was `seen`, or else absent. */
  readonly checks: readonly { readonly key: string; readonly seen?: Entry }[];
  /** In order of key. No two puts of a history have the same value, and `null` deletes. */
  readonly writes: readonly { readonly key: string; readonly value: string | null }[];
}

export type GroupCall =
  | Transaction
  | {
    readonly type: "list";
    readonly prefix: string;
    readonly reverse?: boolean;
    readonly limit?: number;
  };

/** It is answered when it is open, with all the events that it will receive. */
export interface Watch {
  readonly type: "watch";
  readonly prefix: string;
}

export type Call = KeyCall | LogCall | GroupCall;

/**
 * `null` for a put, and for a get of an absent key; the value; whether a delete found its key; an
 * increment's sum; an append's index; a page; whether a transaction committed; a list's entries; a
 * watch's events.
 */
export type Result = null | string | boolean | number | Page | readonly Entry[] | readonly Seen[];

export interface Operation<C extends Call | Watch = Call | Watch> {
  readonly client: string;
  readonly call: C;
  readonly startMs: number;
  /** Absent if the caller gave up. The call may then take effect at any later time, or never. */
  readonly answer?: { readonly endMs: number; readonly result: Result };
}

export function isWrite({ type }: Call | Watch): boolean {
  return !["get", "read-log", "list", "watch"].includes(type);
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
