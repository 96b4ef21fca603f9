// Reads ranges at one instant. Deno takes a short range for the end of a list, and may ask for 16
// times what one answer of the cluster holds. Such a read goes page by page, and brings what it has
// up to each new page's revision from the store's history. So no flow of writes makes it start over.

import { compareBytes, successor } from "../../core/store/keys.ts";
import type { Entry as StoredEntry, KeyEvent } from "../../core/store/queries.ts";
import { type ListPage, type ListQuery, MAX_LIST_BYTES } from "../../core/store/queries.ts";
import { equalBytes } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import type { Client } from "../client.ts";
import { entryOf } from "./entries.ts";
import type { Entry, Range } from "./messages.ts";
import { Turns } from "./turns.ts";

/** Each may gather 64 MiB. */
const MAX_LONG_READS = 2;

export interface Snapshot {
  readonly ranges: Entry[][];
  readonly revision: number;
}

export function rangeOf(key: Uint8Array): Range {
  return { start: key, end: successor(key), limit: 1, reverse: false };
}

/** What has been read of one range: exactly its entries up to `#last`. */
class Scan {
  entries: StoredEntry[] = [];
  /** The key up to which it has been read. */
  #last: Uint8Array | undefined;
  #isAtEnd = false;

  constructor(readonly range: Range) {}

  get isDone(): boolean {
    return this.#isAtEnd || this.entries.length === this.range.limit;
  }

  get rest(): ListQuery {
    return { ...this.range, after: this.#last, limit: this.range.limit - this.entries.length };
  }

  /** Whether it had been read up to `#last` matters, so changes come before the next page. */
  apply(event: KeyEvent): void {
    const { key } = event;
    if (compareBytes(key, this.range.start) < 0 || compareBytes(key, this.range.end) >= 0) return;
    if (!this.#isAtEnd && this.#compare(key, this.#last!) > 0) return;
    const found = this.entries.findIndex((entry) => this.#compare(entry.key, key) >= 0);
    const at = found < 0 ? this.entries.length : found;
    if (found >= 0 && equalBytes(this.entries[at]!.key, key)) this.entries.splice(at, 1);
    if (event.type === "put") this.entries.splice(at, 0, event);
  }

  extend({ entries, next }: ListPage): void {
    this.entries.push(...entries);
    this.#last = next;
    this.#isAtEnd = next === undefined;
  }

  /** Forgets the entries that new keys have pushed past the limit. */
  trim(): void {
    if (this.entries.length <= this.range.limit) return;
    this.entries.length = this.range.limit;
    this.#last = this.entries.at(-1)!.key;
    this.#isAtEnd = false;
  }

  #compare(a: Uint8Array, b: Uint8Array): number {
    return this.range.reverse ? compareBytes(b, a) : compareBytes(a, b);
  }
}

export class Reads {
  readonly #longReads = new Turns(MAX_LONG_READS);

  constructor(private readonly client: Client) {}

  async read(space: string, ranges: readonly Range[]): Promise<Snapshot> {
    // A long read drops its first page, so that it holds nothing while it waits for its turn.
    return await this.#read(space, ranges, 1) ??
      (await this.#longReads.take(() => this.#read(space, ranges, Infinity)))!;
  }

  async #read(
    space: string,
    ranges: readonly Range[],
    maxRounds: number,
  ): Promise<Snapshot | undefined> {
    const scans = ranges.map((range) => new Scan(range));
    let revision = 0;
    for (let round = 0;; round++) {
      const open = scans.filter((scan) => !scan.isDone);
      if (open.length === 0) break;
      if (round === maxRounds) return undefined;
      const maxBytes = Math.floor(MAX_LIST_BYTES / open.length);
      const pages = await this.client.listMany(open.map((it) => ({ ...it.rest, space, maxBytes })));
      if (round > 0) await this.#catchUp(space, scans, revision, pages[0]!.revision);
      revision = pages[0]!.revision;
      open.forEach((scan, i) => scan.extend(pages[i]!));
      for (const scan of scans) scan.trim();
    }
    return { ranges: scans.map(({ entries }) => entries.map(entryOf)), revision };
  }

  async #catchUp(space: string, scans: readonly Scan[], from: number, to: number): Promise<void> {
    if (to < from) throw new SwleError("unavailable", "the cluster was restored during the read");
    const start = scans.map(({ range }) => range.start).sort(compareBytes)[0];
    const end = scans.map(({ range }) => range.end).sort(compareBytes).at(-1);
    while (from < to) {
      const { commits, cursor } = await this.client.changes(from, { space, start, end });
      for (const { events } of commits.filter(({ version }) => version <= to)) {
        for (const event of events) for (const scan of scans) scan.apply(event);
      }
      from = cursor;
    }
  }
}
