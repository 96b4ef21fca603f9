// The read-only operations that format 2 adds, and their results. Web APIs only: the client
// imports it.
//
//   getEntry = kind, space, key                          ->  nothing, or an entry
//   list     = kind, span, limit, bytes, reverse, bare   ->  revision, entries, [full key]
//   changes  = kind, span, revision                      ->  revision, oldest, [cursor, commits]
//   usage    = kind                                      ->  the numbers of `Usage`
//
//   entry  = full key, version, expiry or 0, tag, value
//   commit = version, events
//   event  = its kind, full key, and for a put: expiry or 0, tag, value

import { decodeWhole, type Reader, Writer } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { MIB } from "../limits.ts";
import { keyBytes, type KeySelector, spaceBytes, type Span } from "./keys.ts";
import { spanOf, splitKey, writeSpan } from "./keys.ts";
import { checkWhole, type Data, MAX_PAGE_ENTRIES, OperationKind } from "./operations.ts";
import { PAGE_BYTES } from "./operations.ts";

export const DEFAULT_LIST_LIMIT = 1000;
/** With the one entry more that a page may hold, it still fits the results of a request. */
export const MAX_LIST_BYTES = 2 * MIB;
export const EventKind = { put: 0, delete: 1, expire: 2 } as const;

/** A key as it is now. */
export interface Entry {
  /** Its key space; "" for a plain key. */
  readonly space: string;
  /** The key. */
  readonly key: Uint8Array;
  /** Its value. */
  readonly value: Uint8Array;
  /** The store's revision when it was last written. It is 1 or more, and never recurs. */
  readonly version: number;
  /** What its writer said of the value's encoding; 0 by default. */
  readonly tag: number;
  /** When it expires, by the cluster's agreed time, in milliseconds since 1970. */
  readonly expiresAtMs?: number;
}

/** Which keys to list, and how. */
export interface ListQuery extends KeySelector {
  /** The `next` of the page before. */
  readonly after?: Data;
  /** From the highest key down. */
  readonly reverse?: boolean;
  /** The most entries: 1,000 by default, and no more than 10,000. */
  readonly limit?: number;
  /** The page ends with the entry that passes this size: 256 KiB by default, 2 MiB at most. */
  readonly maxBytes?: number;
  /** Leaves every value empty. */
  readonly keysOnly?: boolean;
}

/** Consecutive keys at one moment. */
export interface ListPage {
  /** They may be fewer than the limit, or none, although more follow. */
  readonly entries: Entry[];
  /** Goes into `after` for the next page. At the end there is none. */
  readonly next?: Uint8Array;
  /** The store's revision. A watch that begins after it sees every later change. */
  readonly revision: number;
}

/** What happened to one key. Its `version` is that of its commit. */
export type KeyEvent =
  | { readonly type: "put" } & Entry
  | { readonly type: "delete" | "expire" } & Pick<Entry, "space" | "key" | "version">;

/** The events of one write, transaction or round of expiry. */
export interface Commit {
  /** The revision that it made. A watch resumes after it. */
  readonly version: number;
  /** At least one, and at most one for each key. */
  readonly events: KeyEvent[];
}

/** A stretch of the history. */
export interface ChangePage {
  /** Each that touched a selected key, whole and in order. */
  readonly commits: Commit[];
  /** The revision up to which the page reaches. The next page begins after it. */
  readonly cursor: number;
  /** The store's revision. If the cursor is below it, there is more to read. */
  readonly revision: number;
}

/** How much the store holds. */
export interface Usage {
  /** What keys, values and the log count against the quota. */
  readonly stateBytes: number;
  /** The setting `quotaBytes`. */
  readonly quotaBytes: number;
  /** The keys of all spaces. */
  readonly keys: number;
  /** The log's share of `stateBytes`. */
  readonly logBytes: number;
  /** The lowest index that has not been trimmed. */
  readonly logFirst: number;
  /** The index of the next entry. */
  readonly logLength: number;
  /** Rises by one with each write, transaction or round of expiry. */
  readonly revision: number;
  /** The lowest revision after which a watch can begin. */
  readonly oldestRevision: number;
}

export const USAGE_FIELDS = [
  "stateBytes",
  "quotaBytes",
  "keys",
  "logBytes",
  "logFirst",
  "logLength",
  "revision",
  "oldestRevision",
] as const satisfies (keyof Usage)[];

export function encodeGetEntry(key: Data, space?: string): Uint8Array {
  const writer = new Writer(64).byte(OperationKind.getEntry);
  return writer.bytes(spaceBytes(space)).bytes(keyBytes(key)).finish();
}

export function encodeList(query: ListQuery): Uint8Array {
  return encodeListSpan(spanOf(query), query);
}

export function encodeListSpan(span: Span, query: Omit<ListQuery, keyof KeySelector>): Uint8Array {
  const { limit = DEFAULT_LIST_LIMIT, maxBytes = PAGE_BYTES, reverse, keysOnly } = query;
  return writeSpan(new Writer(64).byte(OperationKind.list), span)
    .uint(Math.min(checkWhole("the limit", limit, 1), MAX_PAGE_ENTRIES))
    .uint(Math.min(checkWhole("maxBytes", maxBytes), MAX_LIST_BYTES))
    .flag(!!reverse).flag(!!keysOnly).finish();
}

export function encodeChanges(after: number, keys: KeySelector = {}): Uint8Array {
  return encodeChangesSpan(after, spanOf(keys));
}

export function encodeChangesSpan(after: number, span: Span): Uint8Array {
  checkWhole("the revision", after);
  return writeSpan(new Writer(64).byte(OperationKind.changes), span).uint(after).finish();
}

export function encodeUsage(): Uint8Array {
  return Uint8Array.of(OperationKind.usage);
}

function readContents(reader: Reader): Pick<Entry, "expiresAtMs" | "tag" | "value"> {
  const expiresAtMs = reader.uint();
  return { tag: reader.byte(), value: reader.bytes(), ...expiresAtMs > 0 && { expiresAtMs } };
}

function readEntry(reader: Reader): Entry {
  return { ...splitKey(reader.bytes()), version: reader.uint(), ...readContents(reader) };
}

export function decodeEntry(result: Uint8Array): Entry | undefined {
  return result.length === 0 ? undefined : decodeWhole(result, readEntry);
}

export function decodeList(result: Uint8Array): ListPage {
  const { next, ...page } = decodeListSpan(result);
  return next ? { ...page, next: splitKey(next).key } : page;
}

/** Its `next` is a full key. */
export function decodeListSpan(result: Uint8Array): ListPage {
  return decodeWhole(result, (reader) => ({
    revision: reader.uint(),
    entries: reader.list(MAX_PAGE_ENTRIES, () => readEntry(reader)),
    next: reader.optional(() => reader.bytes()),
  }));
}

function readCommit(reader: Reader): Commit {
  const version = reader.uint();
  const events = reader.list(reader.remaining, (): KeyEvent => {
    const kind = reader.byte();
    const subject = { ...splitKey(reader.bytes()), version };
    if (kind === EventKind.put) return { type: "put", ...subject, ...readContents(reader) };
    return { type: kind === EventKind.expire ? "expire" : "delete", ...subject };
  });
  return { version, events };
}

/** Throws `gone` if the history does not reach back far enough. */
export function decodeChanges(result: Uint8Array): ChangePage {
  return decodeWhole(result, (reader) => {
    const [revision, oldest] = [reader.uint(), reader.uint()];
    if (reader.remaining === 0) {
      const message = `changes up to revision ${oldest} are no longer kept`;
      throw new SwleError("gone", `${message}; list the keys again, and watch from there`);
    }
    const cursor = reader.uint();
    return { revision, cursor, commits: reader.list(MAX_PAGE_ENTRIES, () => readCommit(reader)) };
  });
}

export function decodeUsage(result: Uint8Array): Usage {
  const fields = decodeWhole(result, (reader) => USAGE_FIELDS.map((name) => [name, reader.uint()]));
  return Object.fromEntries(fields);
}
