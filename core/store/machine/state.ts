import { SwleError } from "../../errors.ts";
import type { Table } from "../../ledger/table/table.ts";
import { KIB } from "../../limits.ts";
import { formatSize } from "../../sizes.ts";
import { Writer } from "../../wire/bytes.ts";
import { EventKind } from "../queries.ts";
import { Area } from "./layout.ts";
import { type Contents, growthOf, type KeyRecord, Records } from "./records.ts";
import { Sequence } from "./sequence.ts";

/** What becomes of one key. Without `next` it is removed. */
export interface Edit {
  readonly key: Uint8Array;
  readonly old: KeyRecord | undefined;
  next?: Contents;
}

export function writeContents(writer: Writer, { expiresAtMs, tag }: Contents): Writer {
  return writer.uint(expiresAtMs).byte(tag);
}

/** All that the store of format 2 holds. Keys change through `commit` alone. */
export class State {
  readonly records: Records;
  readonly log: Sequence;
  /** Item I holds the events of revision I + 1. It does not count against the quota. */
  readonly history: Sequence;
  quotaBytes = 0;
  readonly #room = new Uint8Array(4 * KIB);

  constructor(table: Table) {
    this.records = new Records(table);
    this.log = new Sequence(table, Area.logIndex, Area.logSegment);
    this.history = new Sequence(table, Area.historyIndex, Area.historySegment);
  }

  get revision(): number {
    return this.history.length;
  }

  get bytes(): number {
    return this.records.bytes + this.log.bytes;
  }

  /** Makes all edits, each of another key, or throws and makes none. Returns their version. */
  commit(edits: readonly Edit[], removal: number = EventKind.delete): number {
    let growthBytes = 0;
    for (const { key, old, next } of edits) growthBytes += growthOf(key, old, next);
    this.checkRoom(growthBytes);
    const version = this.revision + 1;
    const events = new Writer(this.#room);
    for (const { key, old, next } of edits) {
      events.byte(next ? EventKind.put : removal).bytes(key);
      if (next) {
        writeContents(events, next).bytes(next.value);
        this.records.set(key, old, next, version);
      } else this.records.delete(key, old!);
    }
    this.history.append(events.finish());
    return version;
  }

  /** What does not grow always passes, since the quota may have been lowered below the state. */
  checkRoom(growthBytes: number): void {
    if (growthBytes <= 0 || this.bytes + growthBytes <= this.quotaBytes) return;
    const { log, records } = this;
    const remedies = [
      ...log.bytes > 0 ? [`trim the log (${formatSize(log.bytes)}) with swle trim`] : [],
      ...records.bytes > 0 ? [`delete keys (${formatSize(records.bytes)})`] : [],
      "raise quotaBytes with swle change",
    ];
    const message = `the write would pass the store's quota of ${formatSize(this.quotaBytes)}`;
    throw new SwleError("too_large", `${message}; ${remedies.join(", or ")}`);
  }
}
