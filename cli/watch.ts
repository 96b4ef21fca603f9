import type { Command } from "commander";
import type { Commit, KeyEvent, KeySelector } from "../client/mod.ts";
import { wholeNumber } from "./common/arguments.ts";
import { type ClientFlags, connect } from "./common/connection.ts";
import { note, print } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";
import { entryJson, keyJson, rangeCommand, selectorOf, shown } from "./common/store_flags.ts";

interface Flags extends ClientFlags, KeySelector {
  readonly after?: number;
}

export function register(program: Command): void {
  rangeCommand(program, "watch")
    .description("print changes to keys until Ctrl-C")
    .option("--after <version>", "begin after this version (default: now)", wholeNumber(0))
    .action(watch);
}

async function watch(prefix: string | undefined, flags: Flags): Promise<void> {
  using connection = await connect(flags);
  const { client } = connection;
  // Watching outlasts any outage, so a wrong address or a stopped cluster has to show up here.
  const { revision } = await client.usage();
  const { after = revision } = flags;
  using stop = stopSignal();
  note(`Watching after version ${after}.`);
  const printing = (async () => {
    const commits = client.watch(selectorOf(prefix, flags), { after, signal: stop.signal });
    for await (const commit of commits) await print((flags.json ? asJson : asLines)(commit));
  })();
  // A full pipe must not hold up Ctrl-C.
  await Promise.race([printing, stop.requested]);
}

function asJson({ version, events }: Commit): string {
  const spelt = (it: KeyEvent) => (
    { type: it.type, ...it.type === "put" ? entryJson(it) : { key: keyJson(it.key) } }
  );
  return JSON.stringify({ version: `${version}`, events: events.map(spelt) });
}

function asLines({ version, events }: Commit): string {
  return events.map((it) =>
    [version, it.type, shown(it.key), ...it.type === "put" ? [shown(it.value)] : []].join("\t")
  ).join("\n");
}
