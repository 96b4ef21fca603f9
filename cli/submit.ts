import type { Command } from "commander";
import { SwleError } from "../core/errors.ts";
import { appendEntries, entriesOf } from "./submit/append_lines.ts";
import { wholeNumber } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { chunksOf, isStream, nameOf } from "./common/input.ts";
import { plural, printResult } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";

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
  const source = { name: nameOf(file), encoding, skip };
  const read = () => entriesOf(chunksOf(file), source);
  // The log cannot be edited, so what can be read twice is checked to its end before any is sent.
  if (!await isStream(file)) {
    for await (const _ of read());
  }
  // A read that times out leaves no doubt about the log, where an append would.
  await connection.client.readLog(0, { limit: 0 }).catch((cause: SwleError) => {
    throw new SwleError(cause.code, `${cause.message}; 0 lines were committed`, { cause });
  });
  using stop = stopSignal();
  const options = { batch: connection.cluster.consensus.batch, skip, signal: stop.signal };
  const appended = await appendEntries(connection.client, read(), options);
  await printResult(flags, appended, `Appended ${plural(appended.lines, "line")}.`);
}
