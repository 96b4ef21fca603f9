// Results go to standard output; progress, logs and errors go to standard error.

import { utf8 } from "../../core/wire/bytes.ts";
import { messageOf } from "../../core/errors.ts";
import { LineQueue } from "./line_queue.ts";
import { within } from "./within.ts";

/** How long an exit waits for the reader of standard error. */
const MAX_FLUSH_MS = 500;

let notes: LineQueue | undefined;

/** The reader of standard output went away, as `head` does. The command then ends quietly. */
export class OutputClosed extends Error {}

export async function writeOut(data: string | Uint8Array): Promise<void> {
  let rest = typeof data === "string" ? utf8(data) : data;
  try {
    while (rest.length > 0) rest = rest.subarray(await Deno.stdout.write(rest));
  } catch (error) {
    if (error instanceof Deno.errors.BrokenPipe) throw new OutputClosed();
    // Not even `WouldBlock` can be retried: Deno does not say how much it had written by then.
    throw new Error(`cannot write to standard output: ${messageOf(error)}`, { cause: error });
  }
}

export function print(line = ""): Promise<void> {
  return writeOut(line + "\n");
}

/** Prints `json` on one line under `--json`, and otherwise `text`, if there is any. */
export async function printResult(
  options: { readonly json?: boolean },
  json: unknown,
  text?: string,
): Promise<void> {
  if (options.json) await print(JSON.stringify(json));
  else if (text !== undefined) await print(text);
}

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

/** Text from a file, a replica or an error, made safe to show on one line of a terminal. */
export function oneLine(text: string): string {
  return text.replace(/\s*\p{Cc}[\p{Cc}\s]*/gu, " ").trim();
}

/** Rounded, with thousands separated. */
export function formatCount(count: number): string {
  return Math.round(count).toLocaleString("en-US");
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Left-aligned columns. The last cell of a row may be long without widening its column. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const width = (column: number) =>
    Math.max(...rows.map((row) => column < row.length - 1 ? row[column]!.length : 0));
  const line = (row: readonly string[]) => row.map((cell, i) => cell.padEnd(width(i))).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}
