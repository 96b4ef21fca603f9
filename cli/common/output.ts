// Results go to standard output; progress, logs and errors go to standard error.

import { utf8 } from "../../core/wire/bytes.ts";
import { messageOf } from "../../core/errors.ts";

export { flushNotes, note, queueNotes } from "../../host/log/notes.ts";
export { formatCount, oneLine, plural } from "../../host/log/words.ts";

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

/** Left-aligned columns. The last cell of a row may be long without widening its column. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const width = (column: number) =>
    Math.max(...rows.map((row) => column < row.length - 1 ? row[column]!.length : 0));
  const line = (row: readonly string[]) => row.map((cell, i) => cell.padEnd(width(i))).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}
