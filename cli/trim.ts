import type { Command } from "commander";
import { wholeNumber } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";

export function register(program: Command): void {
  clientCommand(program, "trim")
    .description("drop the oldest entries of the log for good; indexes stay")
    .requiredOption("--before <index>", "the first entry to keep", wholeNumber(0))
    .action(async (flags: ClientFlags & { before: number }) => {
      using connection = await connect(flags);
      const first = await connection.client.trimLog(flags.before);
      await printResult(flags, { first }, `The log now begins at index ${first}.`);
    });
}
