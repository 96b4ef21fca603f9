import { dirname } from "node:path";
import type { Command } from "commander";
import { syncFolder } from "../actors/storage/sync.ts";
import { SwleError } from "../core/errors.ts";
import { KIB } from "../core/limits.ts";
import { utf8 } from "../core/wire/bytes.ts";
import { fileError, statIfPresent } from "../host/config/file_error.ts";
import { SECRET_MODE } from "../host/config/secret_files.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { plural, printResult, writeOut } from "./common/output.ts";
import { withProgress } from "./common/progress.ts";
import { stopSignal } from "./common/stop_signal.ts";

const CHUNK_CHARACTERS = 256 * KIB;

export function register(program: Command): void {
  clientCommand(program, "export")
    .description("write all keys and the log, as of one moment, in JSON lines")
    .argument("[file]", "a new file, or - for standard output", "-")
    .action(async (file: string, flags: ClientFlags) => {
      using connection = await connect(flags);
      const read = (signal?: AbortSignal) =>
        withProgress("Exported", connection.client.export({ signal }));
      if (file === "-") return void await copy(read(), writeOut);
      using stop = stopSignal();
      const lines = await save(read(stop.signal), file).catch((error) => {
        throw stop.signal.aborted
          ? new SwleError("stopped", "interrupted; nothing was kept")
          : error;
      });
      await printResult(flags, { file, lines }, `Exported ${plural(lines, "line")} to ${file}.`);
    });
}

/** Returns how many lines there were. */
async function copy(
  lines: AsyncIterable<string>,
  write: (bytes: Uint8Array) => Promise<void>,
): Promise<number> {
  let [count, chunk] = [0, ""];
  for await (const line of lines) {
    count++;
    if ((chunk += line + "\n").length < CHUNK_CHARACTERS) continue;
    await write(utf8(chunk));
    chunk = "";
  }
  await write(utf8(chunk));
  return count;
}

/** The file gets its name only once it is whole. */
async function save(lines: AsyncIterable<string>, path: string): Promise<number> {
  if (await statIfPresent(path)) {
    throw new SwleError("configuration", `${path} exists already; name a new file, or give -`);
  }
  const draft = `${path}.${crypto.randomUUID().slice(0, 8)}.new`;
  const fail = (error: unknown): never => {
    throw fileError(`write ${path}`, error);
  };
  try {
    let count: number;
    {
      using file = await Deno.open(draft, { write: true, createNew: true, mode: SECRET_MODE })
        .catch(fail);
      count = await copy(lines, async (rest) => {
        while (rest.length > 0) rest = rest.subarray(await file.write(rest).catch(fail));
      });
      await file.sync().catch(fail);
    }
    await Deno.rename(draft, path).catch(fail);
    syncFolder(dirname(path));
    return count;
  } catch (error) {
    await Deno.remove(draft).catch(() => {});
    throw error;
  }
}
