import type { Command } from "commander";
import { transactionOf } from "../api/store/transaction_route.ts";
import { SwleError } from "../core/errors.ts";
import { namingFile, parseJson } from "../host/config/json_file.ts";
import { readText } from "../host/config/text_file.ts";
import { connect } from "./common/connection.ts";
import { chunksOf, nameOf } from "./common/input.ts";
import { printResult } from "./common/output.ts";
import { keyCommand, type KeyFlags } from "./common/store_flags.ts";

export function register(program: Command): void {
  keyCommand(program, "transact")
    .description("make writes together if checks hold; exits with 1 if not")
    .argument("<file>", "JSON with checks and writes, or - for standard input")
    .addHelpText(
      "after",
      `
The file has the form of POST /v1/transactions:
  {"checks": [{"key": "a", "version": "7"}, {"key": "b", "version": null}],
   "writes": [{"put": "b", "text": "hello", "ttl": 60}, {"delete": "a"}]}`,
    )
    .action(async (file: string, flags: KeyFlags) => {
      using connection = await connect(flags);
      const name = nameOf(file);
      const json = parseJson(await readText(chunksOf(file), name), name);
      const transaction = namingFile(name, () => transactionOf(json));
      const result = await connection.client.transact({ ...transaction, space: flags.space });
      if (result.ok) {
        const version = `${result.version}`;
        return await printResult(flags, { ...result, version }, `Committed as version ${version}.`);
      }
      await printResult(flags, result);
      const failed = result.failedChecks.map((index) => `checks[${index}]`).join(", ");
      throw new SwleError("conflict", `${failed} failed, so nothing was done; read the keys again`);
    });
}
