import type { Command } from "commander";
import { storeKey, wholeNumber } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";

export function register(program: Command): void {
  clientCommand(program, "increment")
    .description("add to the whole number at a key, which starts at 0, and print the sum")
    .argument("<key>", "the key", storeKey)
    .option("--by <n>", "what to add; may be negative", wholeNumber(Number.MIN_SAFE_INTEGER), 1)
    .action(async (key: string, flags: ClientFlags & { by: number }) => {
      using connection = await connect(flags);
      const value = await connection.client.increment(key, flags.by);
      await printResult(flags, { key, value }, String(value));
    });
}
