// The read-only operations of format 2. Each that could cost more than a row draws on a meter.

import { KIB, MIB } from "../../limits.ts";
import { concat, EMPTY, Reader, Writer } from "../../wire/bytes.ts";
import { compareBytes, fullKey, isWithin, keyBytes, readSpace, readSpan } from "../keys.ts";
import type { Span } from "../keys.ts";
import { MAX_PAGE_ENTRIES, PAGE_BYTES } from "../operations.ts";
import { EventKind, MAX_LIST_BYTES, type Usage, USAGE_FIELDS } from "../queries.ts";
import { type Meter, ROW_COST } from "./meter.ts";
import { isLive, isLong, type KeyRecord } from "./records.ts";
import { type State, writeContents } from "./state.ts";

/** Beginning a scan of the table. */
const SCAN_COST = 2 * KIB;
const EVENT_COST = 64;
/** How much history one page looks through, so that a narrow watch leaves work for others. */
const MAX_SEARCH_BYTES = 2 * MIB;
const PRESENT = Uint8Array.of(1);

export interface Reading {
  readonly state: State;
  readonly meter: Meter;
  readonly timeMs: number;
}

function lookUp(
  { state: { records }, meter, timeMs }: Reading,
  key: Uint8Array,
): [KeyRecord, value: Uint8Array] | undefined {
  const record = records.find(key);
  if (!record || !isLive(record, timeMs)) return undefined;
  if (isLong(record.length)) meter.admit(ROW_COST + record.length);
  return [record, records.valueOf(key, record)];
}

function writeEntry(writer: Writer, key: Uint8Array, record: KeyRecord, value: Uint8Array): Writer {
  return writeContents(writer.bytes(key).uint(record.version), record).bytes(value);
}

export function get(reading: Reading, key: Uint8Array): Uint8Array {
  const found = lookUp(reading, key);
  return found ? concat([PRESENT, found[1]]) : EMPTY;
}

export function getEntry(reading: Reading, reader: Reader): Uint8Array {
  const key = fullKey(readSpace(reader), keyBytes(reader.bytes()));
  reader.end();
  const found = lookUp(reading, key);
  if (!found) return EMPTY;
  return writeEntry(new Writer(key.length + found[1].length + 32), key, ...found).finish();
}

export function list({ state, meter, timeMs }: Reading, reader: Reader): Uint8Array {
  const span = readSpan(reader);
  const [limit, maxBytes] = [reader.uint(MAX_PAGE_ENTRIES), reader.uint(MAX_LIST_BYTES)];
  const [reverse, keysOnly] = [reader.flag(), reader.flag()];
  reader.end();
  meter.admit(SCAN_COST);
  const rows = compareBytes(span.start, span.end) < 0 ? state.records.scan(span, reverse) : [];
  const entries = new Writer();
  let count = 0;
  let last: Uint8Array | undefined;
  let next: Uint8Array | undefined;
  for (const [key, record] of rows) {
    const isShown = isLive(record, timeMs);
    const isFull = isShown && (count >= limit || entries.length > maxBytes);
    if (last && (isFull || meter.isSpent)) {
      next = last;
      break;
    }
    last = key;
    meter.charge(ROW_COST + key.length + record.value.length);
    if (!isShown) continue;
    if (!keysOnly && isLong(record.length)) meter.charge(ROW_COST + record.length);
    writeEntry(entries, key, record, keysOnly ? EMPTY : state.records.valueOf(key, record));
    count++;
  }
  const page = new Writer(entries.length + 24 + (next?.length ?? 0));
  page.uint(state.revision).uint(count).raw(entries.finish());
  return page.optional(next, (key) => page.bytes(key)).finish();
}

/** The events of one commit that are about keys in `span`. */
function eventsIn(commit: Uint8Array, span: Span, meter: Meter): Uint8Array[] {
  const events: Uint8Array[] = [];
  for (const reader = new Reader(commit); reader.remaining > 0;) {
    const start = reader.offset;
    const [kind, key] = [reader.byte(), reader.bytes()];
    if (kind === EventKind.put) {
      reader.uint();
      reader.byte();
      reader.skip(reader.uint());
    }
    meter.charge(EVENT_COST);
    if (isWithin(span, key)) events.push(reader.since(start));
  }
  return events;
}

export function changes({ state: { history }, meter }: Reading, reader: Reader): Uint8Array {
  const span = readSpan(reader);
  let cursor = reader.uint();
  reader.end();
  const page = new Writer(32).uint(history.length).uint(history.first);
  if (cursor < history.first) return page.finish();
  if (cursor < history.length) meter.admit(0);
  const commits = new Writer(32);
  let [count, searchedBytes] = [0, 0];
  for (const commit of history.read(cursor, meter)) {
    const events = eventsIn(commit, span, meter);
    cursor++;
    if (events.length > 0) {
      commits.uint(cursor).list(events, (event) => commits.raw(event));
      count++;
    }
    searchedBytes += EVENT_COST + commit.length;
    const isFull = count === MAX_PAGE_ENTRIES || commits.length > PAGE_BYTES;
    if (isFull || searchedBytes > MAX_SEARCH_BYTES) break;
  }
  return page.uint(cursor).uint(count).raw(commits.finish()).finish();
}

export function readLog({ state: { log }, meter }: Reading, reader: Reader): Uint8Array {
  const [from, limit] = [reader.uint(), Math.min(reader.uint(), MAX_PAGE_ENTRIES)];
  reader.end();
  const page = new Writer(24).uint(log.length);
  if (limit > 0 && from < log.first) return page.uint(0).uint(log.first).finish();
  if (limit === 0 || from >= log.length) return page.uint(0).finish();
  meter.admit(0);
  const entries = new Writer();
  let count = 0;
  for (const entry of log.read(from, meter)) {
    entries.bytes(entry);
    if (++count === limit || entries.length > PAGE_BYTES) break;
  }
  return page.uint(count).raw(entries.finish()).finish();
}

export function usage({ state }: Reading, reader: Reader): Uint8Array {
  reader.end();
  const { records, log, history, quotaBytes, revision } = state;
  const figures: Usage = {
    stateBytes: state.bytes,
    quotaBytes,
    keys: records.count,
    logBytes: log.bytes,
    logFirst: log.first,
    logLength: log.length,
    revision,
    oldestRevision: history.first,
  };
  return USAGE_FIELDS.reduce((writer, name) => writer.uint(figures[name]), new Writer(64)).finish();
}
