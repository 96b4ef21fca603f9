import { type Command, Option } from "commander";
import { MAX_VALUE_BYTES } from "../core/store/operations.ts";
import { concat, utf8 } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { MAX_TTL_MS } from "../core/store/transactions.ts";
import { duration, storeKey } from "./common/arguments.ts";
import { connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";
import {
  type ConditionFlags,
  hasVersions,
  ifVersionOption,
  keyCommand,
} from "./common/store_flags.ts";

interface Flags extends ConditionFlags {
  readonly ifAbsent?: boolean;
  readonly ttl?: number;
}

export function register(program: Command): void {
  keyCommand(program, "put")
    .description("set a key")
    .argument("<key>", "the key", storeKey)
    .argument("<value>", "the value, or - for the exact bytes of standard input")
    .addOption(ifVersionOption())
    .addOption(new Option("--if-absent", "only if the key has no value").conflicts("ifVersion"))
    .option("--ttl <duration>", "let the key expire, such as after 30s", duration(1, MAX_TTL_MS))
    .action(async (key: string, text: string, flags: Flags) => {
      using connection = await connect(flags);
      const { client } = connection;
      const value = await readValue(text === "-" ? Deno.stdin.readable : [utf8(text)]);
      const { space, ttl: ttlMs, ifAbsent, ifVersion } = flags;
      const options = { space, ttlMs, ifVersion: ifAbsent ? null : ifVersion };
      const version = hasVersions(client)
        ? `${await client.set(key, value, options)}`
        : await client.put(key, value, options);
      await printResult(flags, { key, bytes: value.length, version });
    });
}

async function readValue(source: AsyncIterable<Uint8Array> | Uint8Array[]): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of source) {
    if ((length += chunk.length) > MAX_VALUE_BYTES) {
      throw new SwleError("configuration", `the value is over ${MAX_VALUE_BYTES} bytes; split it`);
    }
    chunks.push(chunk);
  }
  return concat(chunks);
}
