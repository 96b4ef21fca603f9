import type { Command } from "commander";
import { formatSize } from "../core/sizes.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { formatTable, plural, printResult } from "./common/output.ts";

export function register(program: Command): void {
  clientCommand(program, "usage")
    .description("show how much of its quota the store holds, and in what")
    .action(async (flags: ClientFlags) => {
      using connection = await connect(flags);
      const usage = await connection.client.usage();
      const { stateBytes, quotaBytes, logBytes, logFirst, logLength } = usage;
      const percent = Math.floor(100 * stateBytes / quotaBytes);
      const rows = [
        ["In all", formatSize(stateBytes), `${percent}% of ${formatSize(quotaBytes)}`],
        ["Keys", formatSize(stateBytes - logBytes), plural(usage.keys, "key")],
        ["Log", formatSize(logBytes), `from index ${logFirst}; the next is ${logLength}`],
        ["History", "", `after version ${usage.oldestRevision}, up to ${usage.revision}`],
      ];
      await printResult(flags, usage, formatTable(rows));
    });
}
