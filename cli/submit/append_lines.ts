import { decodeAppend, encodeAppend, MAX_VALUE_BYTES } from "../../core/store/operations.ts";
import { utf8 } from "../../core/wire/bytes.ts";
import { messageOf, SwleError } from "../../core/errors.ts";
import { readLines } from "../../host/config/text_file.ts";
import { split } from "../../client/batcher.ts";
import type { Client } from "../../client/mod.ts";
import { isRefusal } from "../../client/replica_link.ts";
import { plural } from "../common/output.ts";

/** The largest entry as UTF-16 stores it, with a CR. */
const MAX_STORED_LINE_BYTES = 2 * MAX_VALUE_BYTES + 2;

export interface LineSource {
  /** What messages call it. */
  readonly name: string;
  readonly encoding?: string;
  /** How many lines to pass over. */
  readonly skip: number;
}

export interface Appended {
  readonly lines: number;
  /** Their first and last places in the log. Others may have appended in between. */
  readonly firstIndex: number | null;
  readonly lastIndex: number | null;
}

/** The lines of the input as entries of the log, in groups. Throws at one that cannot be. */
export async function* entriesOf(
  chunks: AsyncIterable<Uint8Array>,
  { name, encoding, skip }: LineSource,
): AsyncGenerator<Uint8Array[]> {
  const remedy = "save it as UTF-8, or name its encoding, as in --encoding windows-1252";
  const options = { name, encoding, remedy, maxLineBytes: MAX_STORED_LINE_BYTES };
  let seen = 0;
  for await (const lines of readLines(chunks, options)) {
    const entries: Uint8Array[] = [];
    for (const line of lines) {
      if (++seen <= skip) continue;
      if (entries[entries.push(utf8(line)) - 1]!.length <= MAX_VALUE_BYTES) continue;
      const problem = `line ${seen} is over ${MAX_VALUE_BYTES} bytes; split it`;
      throw new SwleError("configuration", `${name}: ${problem}`);
    }
    yield entries;
  }
  if (seen < skip) {
    throw new SwleError("configuration", `${name} has only ${plural(seen, "line")}; lower --skip`);
  }
}

/**
 * Appends one request at a time, since two at once could commit in either order. An error says how
 * far it got. After `signal` aborts, the request under way is still seen through.
 */
export async function appendEntries(
  client: Pick<Client, "execute">,
  groups: AsyncIterator<Uint8Array[]>,
  { batch, skip, signal }: { batch: number; skip: number; signal: AbortSignal },
): Promise<Appended> {
  let done: Appended = { lines: 0, firstIndex: null, lastIndex: null };
  let inDoubt = 0;
  try {
    for (let next; !(next = await unlessAborted(groups.next(), signal)).done;) {
      for (const operations of split(next.value.map(encodeAppend), batch)) {
        signal.throwIfAborted();
        inDoubt = operations.length;
        const results = await client.execute(operations);
        for (const result of results) {
          if (result instanceof SwleError) throw result;
          const index = decodeAppend(result);
          done = { lines: done.lines + 1, firstIndex: done.firstIndex ?? index, lastIndex: index };
          inDoubt--;
        }
      }
    }
    return done;
  } catch (error) {
    if (error instanceof SwleError && isRefusal(error)) inDoubt = 0;
    const cause = error === signal.reason ? "interrupted" : messageOf(error);
    const code = error instanceof SwleError ? error.code : "stopped";
    throw new SwleError(code, `${cause}; ${outcome(done.lines, inDoubt, skip)}`, { cause: error });
  }
}

function outcome(lines: number, inDoubt: number, skip: number): string {
  const committed = `${lines} ${lines === 1 ? "line was" : "lines were"} committed`;
  if (inDoubt === 0) {
    return lines === 0 ? committed : `${committed}; go on with --skip ${skip + lines}`;
  }
  return `${committed}, and the next ${inDoubt} may yet be; check swle log, then go on with ` +
    `--skip ${skip + lines} or --skip ${skip + lines + inDoubt}`;
}

/** Standard input may stay silent for ever. */
function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
    if (signal.aborted) abort();
  });
}
