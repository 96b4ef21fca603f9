// A group is the keys under one prefix, which transactions change together and lists and watches
// see together. A watch is an operation too: from the moment at which it opens, each write must
// make just the events that the watch received next, until it has no more.

import { isDeepStrictEqual } from "node:util";
import { describe, endOf, type Entry, type GroupCall } from "./history.ts";
import type { Operation, Seen, Transaction, Watch } from "./history.ts";
import { search } from "./search.ts";

interface Group {
  /** In order of key. */
  readonly entries: readonly (readonly [key: string, value: string])[];
  /** By watch: how many of its events are explained, or `null` until it opens. */
  readonly explained: readonly (number | null)[];
}

/** Says why the operations on one group, which starts empty, are not linearizable, if so. */
export function checkGroup(history: readonly Operation<GroupCall | Watch>[]): string | undefined {
  const watches = history.filter(({ call, answer }) => call.type === "watch" && answer);
  const events = watches.map(({ answer }) => answer!.result as readonly Seen[]);
  const sighted = withSightings(history, events.flat());
  const foreseen = sighted.find((operation) => endOf(operation) < operation.startMs);
  if (foreseen) return `an event came before its write was sent: ${describe(foreseen)}`;
  return checkVersions(history) ?? search<GroupCall | Watch, Group>(sighted, {
    subject: "group",
    initial: { entries: [], explained: watches.map(() => null) },
    step(group, operation) {
      const { call, answer } = operation;
      switch (call.type) {
        case "transact":
          return transact(group, call, answer?.result, events);
        case "list": {
          const all = call.reverse ? group.entries.toReversed() : group.entries;
          const listed = (answer!.result as readonly Entry[]).map(({ key, value }) => [key, value]);
          return isDeepStrictEqual(listed, all.slice(0, call.limit)) ? group : undefined;
        }
        case "watch":
          return { ...group, explained: group.explained.with(watches.indexOf(operation), 0) };
      }
    },
    leftOver({ explained }) {
      const i = explained.findIndex((count, i) => count! < events[i]!.length);
      if (i < 0) return undefined;
      return `the event ${JSON.stringify(events[i]![explained[i]!])} of ${describe(watches[i]!)}`;
    },
  });
}

function transact(
  group: Group,
  { checks, writes }: Transaction,
  result: unknown,
  events: readonly (readonly Seen[])[],
): Group | undefined {
  const values = new Map(group.entries);
  const passes = checks.every(({ key, seen }) => values.get(key) === seen?.value);
  if (result !== undefined && result !== passes) return undefined;
  if (!passes) return group;
  const explained = [...group.explained];
  for (const { key, value } of writes) {
    if (value !== null) values.set(key, value);
    else if (!values.delete(key)) continue;
    for (const [i, count] of explained.entries()) {
      const event = count === null ? undefined : events[i]![count];
      if (!event) continue;
      if (event.key !== key || event.value !== value) return undefined;
      explained[i] = count! + 1;
    }
  }
  return { entries: [...values].sort(([a], [b]) => a < b ? -1 : 1), explained };
}

/** An event answers for its transaction: that has committed, and every later read must see it. */
function withSightings(
  history: readonly Operation<GroupCall | Watch>[],
  events: readonly Seen[],
): Operation<GroupCall | Watch>[] {
  const byValue = Map.groupBy(events, ({ value }) => value);
  return history.map((operation) => {
    const { call, answer } = operation;
    if (call.type !== "transact" || answer?.result === false) return operation;
    const seen = call.writes.flatMap(({ value }) => value === null ? [] : byValue.get(value) ?? []);
    const endMs = Math.min(...seen.map(({ atMs }) => atMs));
    return endMs < endOf(operation) ? { ...operation, answer: { endMs, result: true } } : operation;
  });
}

/** Values are unique, so the model can compare them in place of versions if the two go together. */
function checkVersions(history: readonly Operation<GroupCall | Watch>[]): string | undefined {
  const [versions, values] = [new Map<string, string>(), new Map<string, string>()];
  for (const operation of history) {
    const { call, answer } = operation;
    if (call.type === "transact" || !answer) continue;
    for (const { key, value, version } of answer.result as readonly (Entry | Seen)[]) {
      if (value === null) continue;
      const name = `${version} of ${key}`;
      if ((versions.get(value) ?? name) !== name || (values.get(name) ?? value) !== value) {
        return `version ${name} does not go with one value: ${describe(operation)}`;
      }
      versions.set(value, name);
      values.set(name, value);
    }
  }
  return undefined;
}
