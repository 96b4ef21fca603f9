import { note, plural } from "./output.ts";

const INTERVAL_MS = 2000;

/** Passes the lines on, and says now and then how many have gone by. */
export async function* withProgress(
  verb: string,
  lines: AsyncIterable<string>,
): AsyncGenerator<string> {
  let count = 0;
  const timer = setInterval(() => note(`${verb} ${plural(count, "line")} so far.`), INTERVAL_MS);
  try {
    for await (const line of lines) {
      yield line;
      count++;
    }
  } finally {
    clearInterval(timer);
  }
}
