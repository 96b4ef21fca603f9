import type { Command } from "commander";
import { SwleError } from "../core/errors.ts";
import { storeKey } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { dataJson } from "./common/data_json.ts";
import { print, printResult, writeOut } from "./common/output.ts";

export function register(program: Command): void {
  clientCommand(program, "get")
    .description("print a key's value; exits with 1 if it has none")
    .argument("<key>", "the key", storeKey)
    .action(async (key: string, flags: ClientFlags) => {
      using connection = await connect(flags);
      const value = await connection.client.get(key);
      if (value === undefined) {
        await printResult(flags, { key, value: null });
        throw new SwleError("not_found", `the key ${JSON.stringify(key)} has no value`);
      }
      if (flags.json) return await printResult(flags, { key, ...dataJson(value) });
      await writeOut(value);
      // A file or a pipe gets the exact bytes; a terminal gets its prompt on a new line.
      if (Deno.stdout.isTerminal() && value.at(-1) !== 0x0a) await print();
    });
}
