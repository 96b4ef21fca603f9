import type { Command } from "commander";
import { concat, utf8 } from "../core/wire/bytes.ts";
import { type Client, SwleError } from "../client/mod.ts";
import { wholeNumber } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { dataJson } from "./common/data_json.ts";
import { print, writeOut } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";

interface Flags extends ClientFlags {
  readonly from: number;
  readonly follow?: boolean;
}

export function register(program: Command): void {
  clientCommand(program, "log")
    .description("print the entries of the log, one a line")
    .option(
      "--from <index>",
      "start at this entry (default: the oldest that is kept)",
      wholeNumber(0),
    )
    .option("-f, --follow", "keep printing new entries until Ctrl-C")
    .action(async (flags: Omit<Flags, "from"> & { from?: number }) => {
      using connection = await connect(flags);
      const { client } = connection;
      const { from = await firstIndex(client) } = flags;
      await (flags.follow ? follow : printAll)(client, { ...flags, from });
    });
}

/** It asks in a way that a cluster of format 1 understands too. */
async function firstIndex(client: Client): Promise<number> {
  try {
    await client.readLog(0, { limit: 1 });
    return 0;
  } catch (error) {
    if (!(error instanceof SwleError && error.code === "gone")) throw error;
    return (await client.usage()).logFirst;
  }
}

function entryJson(index: number, data: Uint8Array): string {
  return JSON.stringify({ index, ...dataJson(data) });
}

function asLines(entries: readonly Uint8Array[]): Uint8Array {
  const end = utf8("\n");
  return concat(entries.flatMap((entry) => [entry, end]));
}

/** Stops at the length that the log had at first, so that busy writers cannot keep it going. */
async function printAll(client: Client, { from, json }: Flags): Promise<void> {
  let page = await client.readLog(from);
  const { length } = page;
  if (json) await writeOut("[");
  for (let index = from; page.entries.length > 0;) {
    const item = (data: Uint8Array, i: number) =>
      `${index + i === from ? "" : ","}\n${entryJson(index + i, data)}`;
    await writeOut(json ? page.entries.map(item).join("") : asLines(page.entries));
    index += page.entries.length;
    if (index >= length) break;
    page = await client.readLog(index, { limit: length - index });
  }
  if (json) await print("\n]");
}

async function follow(client: Client, { from, json }: Flags): Promise<void> {
  // Following outlasts any outage, so a wrong address or a stopped cluster has to show up here.
  await client.readLog(from, { limit: 0 });
  using stop = stopSignal();
  const printing = (async () => {
    for await (const { index, data } of client.followLog(from, { signal: stop.signal })) {
      await (json ? print(entryJson(index, data)) : writeOut(asLines([data])));
    }
  })();
  // A full pipe must not hold up Ctrl-C.
  await Promise.race([printing, stop.requested]);
}
