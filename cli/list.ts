import type { Command } from "commander";
import type { Data, Entry, KeySelector } from "../client/mod.ts";
import { MAX_PAGE_ENTRIES } from "../core/store/operations.ts";
import { wholeNumber } from "./common/arguments.ts";
import { type ClientFlags, connect } from "./common/connection.ts";
import { print, writeOut } from "./common/output.ts";
import { entryJson, keyJson, rangeCommand, selectorOf, shown } from "./common/store_flags.ts";

interface Flags extends ClientFlags, KeySelector {
  readonly after?: string;
  readonly limit?: number;
  readonly reverse?: boolean;
  readonly values?: boolean;
}

export function register(program: Command): void {
  rangeCommand(program, "list")
    .description("print keys in byte order, one a line")
    .option("--after <key>", "go on after this key")
    .option("--limit <n>", "stop after so many keys", wholeNumber(1))
    .option("--reverse", "from the highest key down")
    .option("--values", "print a tab and the value after each key")
    .action(list);
}

async function list(prefix: string | undefined, flags: Flags): Promise<void> {
  using connection = await connect(flags);
  const { json, reverse, values, limit = Infinity } = flags;
  const query = { ...selectorOf(prefix, flags), reverse, keysOnly: !values && !json };
  let count = 0;
  const line = (entry: Entry): string => {
    const isFirst = count++ === 0;
    if (json) return `${isFirst ? "" : ","}\n${JSON.stringify(entryJson(entry))}`;
    return `${shown(entry.key)}${values ? `\t${shown(entry.value)}` : ""}\n`;
  };
  const read = (after?: Data) =>
    connection.client.list({ ...query, after, limit: Math.min(limit - count, MAX_PAGE_ENTRIES) });
  let page = await read(flags.after);
  // That of the first page, since a watch from there misses nothing that later pages did.
  if (json) await writeOut(`{"revision":"${page.revision}","entries":[`);
  while (true) {
    await writeOut(page.entries.map(line).join(""));
    if (!page.next || count >= limit) break;
    page = await read(page.next);
  }
  if (json) await print(`\n],"next":${JSON.stringify(page.next ? keyJson(page.next) : null)}}`);
}
