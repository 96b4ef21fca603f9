import type { Command } from "commander";
import { storeKey } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";

export function register(program: Command): void {
  clientCommand(program, "delete")
    .description("remove a key, if it is there")
    .argument("<key>", "the key", storeKey)
    .action(async (key: string, flags: ClientFlags) => {
      using connection = await connect(flags);
      await printResult(flags, { key, deleted: await connection.client.delete(key) });
    });
}
