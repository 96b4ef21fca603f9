import { Buffer, isUtf8 } from "node:buffer";
import type { Context } from "hono";
import { SwleError } from "../../core/errors.ts";
import { MAX_LINE_CHARACTERS } from "../../core/store/export/format.ts";
import type { Wait } from "../caller.ts";
import { BODY_TIMEOUT_MS } from "../intake.ts";

const LINE_FEED = 10;
const MAX_PARTS = 1024;
const LATE = new SwleError("invalid", `no more of the body came in ${BODY_TIMEOUT_MS} ms`);

/** The lines of a body of any length, which is read no faster than they are taken. */
export async function* linesOf(c: Context, wait: Wait): AsyncGenerator<string, void> {
  const reader = c.req.raw.body?.getReader();
  const start: Uint8Array[] = [];
  let [startBytes, count] = [0, 0];
  const refuse = (code: "invalid" | "too_large", problem: string): never => {
    throw new SwleError(code, `line ${count + 1} ${problem}; send what an export gave`);
  };
  const lineEndingIn = (end: Uint8Array): string => {
    const line = Buffer.concat([...start.splice(0), end]);
    if (!isUtf8(line)) refuse("invalid", "is not UTF-8");
    [startBytes, count] = [0, count + 1];
    return line.toString();
  };
  for (let chunk; reader && (chunk = await nextChunk(reader, wait));) {
    for (let end; (end = chunk.indexOf(LINE_FEED)) >= 0; chunk = chunk.subarray(end + 1)) {
      yield lineEndingIn(chunk.subarray(0, end));
    }
    start.push(chunk);
    startBytes += chunk.length;
    if (startBytes > MAX_LINE_CHARACTERS) refuse("too_large", "is too long");
    // A drip of single bytes must not leave an object for each.
    if (start.length > MAX_PARTS) start.push(Buffer.concat(start.splice(0)));
  }
  if (startBytes > 0) yield lineEndingIn(new Uint8Array());
}

async function nextChunk(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  wait: Wait,
): Promise<Uint8Array | undefined> {
  wait.signal.throwIfAborted();
  const cancel = (): void => void reader.cancel().catch(() => {});
  wait.signal.addEventListener("abort", cancel);
  const timer = setTimeout(() => wait.abort(LATE), BODY_TIMEOUT_MS);
  try {
    const { value } = await reader.read().catch(() => {
      throw new SwleError("invalid", "the body was cut off");
    });
    wait.signal.throwIfAborted();
    return value;
  } finally {
    clearTimeout(timer);
    wait.signal.removeEventListener("abort", cancel);
  }
}
