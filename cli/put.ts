import type { Command } from "commander";
import { MAX_VALUE_BYTES } from "../core/store/operations.ts";
import { concat, utf8 } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { storeKey } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { printResult } from "./common/output.ts";

export function register(program: Command): void {
  clientCommand(program, "put")
    .description("set a key")
    .argument("<key>", "the key", storeKey)
    .argument("<value>", "the value, or - for the exact bytes of standard input")
    .action(async (key: string, text: string, flags: ClientFlags) => {
      using connection = await connect(flags);
      const value = await readValue(text === "-" ? Deno.stdin.readable : [utf8(text)]);
      await connection.client.put(key, value);
      await printResult(flags, { key, bytes: value.length });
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
