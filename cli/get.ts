import type { Command } from "commander";
import { SwleError } from "../core/errors.ts";
import { storeKey } from "./common/arguments.ts";
import { connect } from "./common/connection.ts";
import { dataJson } from "./common/data_json.ts";
import { print, printResult, writeOut } from "./common/output.ts";
import { entryJson, hasVersions, keyCommand, type KeyFlags } from "./common/store_flags.ts";

export function register(program: Command): void {
  keyCommand(program, "get")
    .description("print a key's value; exits with 1 if it has none")
    .argument("<key>", "the key", storeKey)
    .action(async (key: string, flags: KeyFlags) => {
      using connection = await connect(flags);
      const { client } = connection;
      const options = { space: flags.space };
      const entry = hasVersions(client) ? await client.getEntry(key, options) : undefined;
      const value = hasVersions(client) ? entry?.value : await client.get(key, options);
      if (value === undefined) {
        await printResult(flags, { key, value: null });
        throw new SwleError("not_found", `the key ${JSON.stringify(key)} has no value`);
      }
      if (flags.json) {
        return await printResult(flags, entry ? entryJson(entry) : { key, ...dataJson(value) });
      }
      await writeOut(value);
      // A file or a pipe gets the exact bytes; a terminal gets its prompt on a new line.
      if (Deno.stdout.isTerminal() && value.at(-1) !== 0x0a) await print();
    });
}
