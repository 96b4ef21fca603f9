// The log needs no search: its entries are unique, so what was read of it dictates the order.

import { describe, endOf, type LogCall, type Operation, type Page } from "./history.ts";

interface Placed {
  readonly operation: Operation;
  /** A read of a log of length i stands at i, and the append at index i just after it. */
  readonly place: number;
}

/**
 * Says why the operations on the log are not linearizable, if so. The history must end with reads
 * of the whole log.
 */
export function checkLog(history: readonly Operation<LogCall>[]): string | undefined {
  const log = new Map<number, string>();
  const placed: Placed[] = [];
  const appends = new Map<string, Operation>();
  let length = 0;
  for (const operation of history) {
    const { call, answer } = operation;
    if (call.type === "append") appends.set(call.entry, operation);
    if (call.type === "append" || !answer) continue;
    const page = answer.result as Page;
    const available = Math.max(0, page.length - call.from);
    if (page.entries.length > available || (available > 0 && page.entries.length === 0)) {
      return `a page does not fit the log's length: ${describe(operation)}`;
    }
    for (const [offset, entry] of page.entries.entries()) {
      const earlier = log.get(call.from + offset) ?? entry;
      if (earlier !== entry) return `entry ${earlier} was replaced: ${describe(operation)}`;
      log.set(call.from + offset, entry);
    }
    length = Math.max(length, page.length);
    placed.push({ operation, place: page.length });
  }

  const indexes = new Map<string, number>();
  for (let index = 0; index < length; index++) {
    const entry = log.get(index);
    if (entry === undefined) return `index ${index} of the log was never read`;
    const operation = appends.get(entry);
    if (!operation) return `nobody appended ${entry}, which is at index ${index} of the log`;
    if (indexes.has(entry)) return `an append is repeated at ${index}: ${describe(operation)}`;
    indexes.set(entry, index);
    placed.push({ operation, place: index + 0.5 });
  }
  for (const [entry, operation] of appends) {
    if (!operation.answer || operation.answer.result === indexes.get(entry)) continue;
    return `an acknowledged append is lost from its index: ${describe(operation)}`;
  }
  return checkRealTime(placed);
}

function checkRealTime(placed: Placed[]): string | undefined {
  // Reads of one length may come in any order, and in order of sending they cannot conflict.
  placed.sort((a, b) => a.place - b.place || a.operation.startMs - b.operation.startMs);
  let lastSent: Operation | undefined;
  for (const { operation } of placed) {
    if (lastSent && endOf(operation) < lastSent.startMs) {
      return `${describe(lastSent)} took effect before the earlier ${describe(operation)}`;
    }
    if (!lastSent || operation.startMs > lastSent.startMs) lastSent = operation;
  }
  return undefined;
}
