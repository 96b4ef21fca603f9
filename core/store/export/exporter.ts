// Reads the whole store while others write to it. Each page of keys is of a later revision than the
// one before, so what has happened since to the keys of earlier pages is written out ahead of it.
// The lines, taken in order, then give the store as it was at one moment: that of the last line.

import { SwleError } from "../../errors.ts";
import { EVERY_SPACE, type Span, successor } from "../keys.ts";
import { decodeLogPage, encodeReadLog, MAX_PAGE_ENTRIES } from "../operations.ts";
import { decodeChanges, decodeListSpan, decodeUsage } from "../queries.ts";
import { encodeChangesSpan, encodeListSpan, encodeUsage } from "../queries.ts";
import { MIB } from "../../limits.ts";
import { endLine, entryLine, headerLine, keyLine } from "./format.ts";

/** Yields lines to write out, or an operation to read linearizably, whose result it is given. */
export type ExportSteps = Generator<string[] | Uint8Array, void, Uint8Array>;

export function* exportSteps(pageBytes: number = MIB): ExportSteps {
  try {
    const before = decodeUsage(yield encodeUsage());
    yield [headerLine(before.logFirst)];
    yield* copyLog(before.logFirst, before.logLength);
    let revision: number | undefined;
    for (let start: Uint8Array | undefined = EVERY_SPACE.start; start;) {
      const size = { limit: MAX_PAGE_ENTRIES, maxBytes: pageBytes };
      const page = decodeListSpan(yield encodeListSpan({ ...EVERY_SPACE, start }, size));
      yield* copyChanges({ ...EVERY_SPACE, end: start }, revision ?? page.revision, page.revision);
      yield page.entries.map(keyLine);
      revision = page.revision;
      start = page.next && successor(page.next);
    }
    const after = decodeUsage(yield encodeUsage());
    yield* copyChanges(EVERY_SPACE, revision!, after.revision);
    yield* copyLog(before.logLength, after.logLength);
    yield [endLine(after.revision)];
  } catch (cause) {
    if (!(cause instanceof SwleError && cause.code === "gone")) throw cause;
    const message = "writes or a trim overtook the export; run it again when the store is quieter";
    throw new SwleError("gone", message, { cause });
  }
}

function* copyLog(from: number, to: number): ExportSteps {
  while (from < to) {
    const { entries, length } = decodeLogPage(yield encodeReadLog(from, to - from));
    checkNotBack(length, to);
    yield entries.map((data) => entryLine(from++, data));
  }
}

function* copyChanges(span: Span, after: number, to: number): ExportSteps {
  checkNotBack(to, after);
  while (after < to) {
    const { commits, cursor, revision } = decodeChanges(yield encodeChangesSpan(after, span));
    checkNotBack(revision, to);
    yield commits.flatMap(({ version, events }) => version <= to ? events.map(keyLine) : []);
    after = cursor;
  }
}

function checkNotBack(now: number, earlier: number): void {
  if (now >= earlier) return;
  throw new SwleError("expired", "a restore took the store back during the export; run it again");
}
