// The store's changes as server-sent events, and the ids from which a watch resumes.

import { Buffer } from "node:buffer";
import { SwleError } from "../../core/errors.ts";
import type { Commit, KeyEvent } from "../../core/store/queries.ts";
import { bufferOf, describeKey, encodeAll, entryJson } from "../store/spelling.ts";

const EVENT_ID = /^(\d{1,15})(?:\.(\d{1,6}))?(?:-([0-9a-f]{8}))?$/;
/** About what an event takes beside its key and value. */
const EVENT_OVERHEAD_BYTES = 256;

/** A watcher has had all commits up to `revision`, and so many of its events in the next one. */
export interface Position {
  readonly revision: number;
  readonly events: number;
}

/** What to send a watcher, and where it then stands. */
export interface Piece {
  readonly parts: readonly Uint8Array[];
  readonly bytes: number;
  readonly position: Position;
}

/** An event that many watchers may want. It is encoded when the first does. */
export class SharedEvent {
  /** A character for each byte. */
  readonly key: string;
  /** About what it holds in memory. */
  readonly weightBytes: number;
  #content: KeyEvent | Uint8Array[];

  constructor(event: KeyEvent) {
    this.key = bufferOf(event.key).toString("latin1");
    this.weightBytes = EVENT_OVERHEAD_BYTES + event.key.length +
      (event.type === "put" ? event.value.length : 0);
    this.#content = event;
  }

  get data(): readonly Uint8Array[] {
    if (Array.isArray(this.#content)) return this.#content;
    return this.#content = encodeAll(["data: "], eventJson(this.#content), ["\n\n"]);
  }
}

export interface SharedCommit {
  readonly version: number;
  readonly events: readonly SharedEvent[];
}

export function share({ version, events }: Commit): SharedCommit {
  return { version, events: events.map((event) => new SharedEvent(event)) };
}

function eventJson(event: KeyEvent): Iterable<string> {
  if (event.type === "put") return entryJson(event);
  const expired = event.type === "expire" || undefined;
  const [key, version] = [describeKey(event.key), `${event.version}`];
  return [JSON.stringify({ key, deleted: true, expired, version })];
}

/** After a restore revisions recur, so an id names its history too. */
function markOf(history: string): string {
  return history.slice(0, 8);
}

export function idLine({ revision, events }: Position, history: string): string {
  return `id: ${revision}${events > 0 ? `.${events}` : ""}-${markOf(history)}\n`;
}

/** Takes an event's id, or a bare revision. */
export function parsePosition(id: string, history: string): Position {
  const [, revision, events = 0, mark = markOf(history)] = EVENT_ID.exec(id) ?? [];
  if (revision === undefined) {
    throw new SwleError("invalid", "a watch resumes after an event's id, or a list's revision");
  }
  if (mark === markOf(history)) return { revision: Number(revision), events: Number(events) };
  throw gone("the id is of another cluster, or from before a restore");
}

export function gone(reason: string): SwleError {
  return new SwleError("gone", `${reason}; list the keys again, and watch from there`);
}

/** What a watcher wants, with its prefix in the form of `SharedEvent.key`. */
export interface Interest {
  readonly prefix: string;
  readonly history: string;
  readonly position: Position;
}

/**
 * The watcher's events in `commits`, which follow its position and reach up to `cursor`. It stops
 * before an event that would take it past `maxBytes`, unless that is the first.
 */
export function compose(
  { prefix, history, position }: Interest,
  commits: Iterable<SharedCommit>,
  cursor: number,
  maxBytes: number,
): Piece {
  const parts: Uint8Array[] = [];
  let bytes = 0;
  for (const { version, events } of commits) {
    const own = events.filter(({ key }) => key.startsWith(prefix));
    for (let i = version === position.revision + 1 ? position.events : 0; i < own.length; i++) {
      const next = i + 1 < own.length
        ? { revision: version - 1, events: i + 1 }
        : { revision: version, events: 0 };
      const [id, { data }] = [Buffer.from(idLine(next, history)), own[i]!];
      const length = data.reduce((sum, part) => sum + part.length, id.length);
      if (bytes > 0 && bytes + length > maxBytes) {
        return { parts, bytes, position };
      }
      parts.push(id, ...data);
      bytes += length;
      position = next;
    }
  }
  const isAhead = position.revision >= cursor;
  return { parts, bytes, position: isAhead ? position : { revision: cursor, events: 0 } };
}
