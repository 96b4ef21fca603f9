// Lines to standard error.

import { utf8 } from "../../core/wire/bytes.ts";
import { within } from "../within.ts";
import { LineQueue } from "./line_queue.ts";

/** How long an exit waits for the reader of standard error. */
const MAX_FLUSH_MS = 500;

let notes: LineQueue | undefined;

/** Writes a line to standard error. Never throws: a replica must outlive the reader of its log. */
export function note(line: string): void {
  if (notes) return notes.add(line);
  try {
    for (let rest = utf8(line + "\n"); rest.length > 0;) {
      rest = rest.subarray(Deno.stderr.writeSync(rest));
    }
  } catch {
    // There is nowhere left to report it.
  }
}

/** Makes `note` return at once from now on, for a process that a stalled reader must not stop. */
export function queueNotes(onResume: (dropped: number) => void): void {
  notes = new LineQueue(Deno.stderr, onResume);
}

export function droppedNotes(): number {
  return notes?.dropped ?? 0;
}

/** Call before the process exits. */
export async function flushNotes(): Promise<void> {
  if (notes) await within(MAX_FLUSH_MS, notes.drained());
}
