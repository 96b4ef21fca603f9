import type { Command } from "commander";
import { statIfPresent } from "../../host/file_error.ts";
import { fileChunks } from "../../host/text_file.ts";
import { appendEntries, entriesOf } from "../append_lines.ts";
import { wholeNumber } from "../arguments.ts";
import { clientCommand, type ClientFlags, connect } from "../connection.ts";
import { plural, printResult } from "../output.ts";
import { stopSignal } from "../stop_signal.ts";

interface Flags extends ClientFlags {
  readonly encoding?: string;
  readonly skip: number;
}

export function register(program: Command): void {
  clientCommand(program, "submit")
    .description("append each line of a file to the log, in order")
    .argument("<file>", "a text file, or - for standard input")
    .option("--encoding <name>", "the encoding, if not UTF-8 or UTF-16, such as windows-1252")
    .option(
      "--skip <n>",
      "pass over the first n lines, to go on after a failure",
      wholeNumber(0),
      0,
    )
    .action(submit);
}

async function submit(file: string, flags: Flags): Promise<void> {
  using connection = await connect(flags);
  const { encoding, skip } = flags;
  const source = { name: file === "-" ? "standard input" : file, encoding, skip };
  const read = () => entriesOf(file === "-" ? Deno.stdin.readable : fileChunks(file), source);
  // The log cannot be edited, so what can be read twice is checked to its end before any is sent.
  if (file !== "-" && await canBeReadTwice(file)) {
    for await (const _ of read());
  }
  using stop = stopSignal();
  const options = { batch: connection.cluster.consensus.batch, skip, signal: stop.signal };
  const appended = await appendEntries(connection.client, read(), options);
  await printResult(flags, appended, `Appended ${plural(appended.lines, "line")}.`);
}

/** On some systems /dev/stdin looks like a file, and yet shares one position among its readers. */
async function canBeReadTwice(path: string): Promise<boolean> {
  return !/^\/dev\/(stdin$|fd\/)/.test(path) && (await statIfPresent(path))?.isFile === true;
}
