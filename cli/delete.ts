import type { Command } from "commander";
import { storeKey } from "./common/arguments.ts";
import { connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";
import { type ConditionFlags, ifVersionOption, keyCommand } from "./common/store_flags.ts";

export function register(program: Command): void {
  keyCommand(program, "delete")
    .description("remove a key, if it is there")
    .argument("<key>", "the key", storeKey)
    .addOption(ifVersionOption())
    .action(async (key: string, flags: ConditionFlags) => {
      using connection = await connect(flags);
      const { space, ifVersion } = flags;
      const deleted = await connection.client.delete(key, { space, ifVersion });
      await printResult(flags, { key, deleted });
    });
}
