import type { Command } from "commander";
import { SwleError } from "../core/errors.ts";
import { ExportParser, MAX_LINE_CHARACTERS } from "../core/store/export/format.ts";
import { namingFile } from "../host/config/json_file.ts";
import { readLines } from "../host/config/text_file.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { chunksOf, isStream, nameOf } from "./common/input.ts";
import { formatCount, plural, printResult } from "./common/output.ts";
import { withProgress } from "./common/progress.ts";

export function register(program: Command): void {
  clientCommand(program, "import")
    .description("write an export's keys and log into the store")
    .argument("<file>", "a file from swle export, or - for standard input")
    .option("--keys-only", "leave the log out")
    .action(async (file: string, flags: ClientFlags & { keysOnly?: boolean }) => {
      using connection = await connect(flags);
      // What can be read twice is checked to its end before any of it is sent.
      if (!await isStream(file)) {
        for await (const _ of withProgress("Checked", checkedLines(file)));
      }
      const lines = withProgress("Imported", checkedLines(file));
      const imported = await connection.client.import(lines, { keysOnly: flags.keysOnly })
        .catch((cause) => {
          if (cause?.code !== "unavailable") throw cause;
          throw new SwleError(cause.code, `${cause.message}; it is safe to import again`, {
            cause,
          });
        });
      const entries = `${formatCount(imported.entries)} of the log's entries`;
      await printResult(
        flags,
        imported,
        `Imported ${plural(imported.keys, "key")} and ${entries}.`,
      );
    });
}

/** A mistake in the file is one of usage, and names the file. */
async function* checkedLines(file: string): AsyncGenerator<string> {
  const options = { name: nameOf(file), maxLineBytes: 2 * MAX_LINE_CHARACTERS };
  const parser = new ExportParser();
  for await (const lines of readLines(chunksOf(file), options)) {
    namingFile(options.name, () => lines.forEach((line) => parser.parse(line)));
    yield* lines;
  }
  namingFile(options.name, () => parser.finish());
}
