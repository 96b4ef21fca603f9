import { fileURLToPath } from "node:url";
import { SwleError } from "../core/errors.ts";

/**
 * Under load V8 grows its young generation to 64 MiB, and dead buffers wait for each collection of
 * it. A smaller one keeps a replica lighter, and is no slower.
 */
export const V8_FLAGS = "--v8-flags=--max-semi-space-size=8";

/**
 * The words that start `swle` again as a child process: `SWLE_COMMAND` if it is set (a JSON list,
 * or words separated by spaces), and otherwise the source, bundle or binary that is running now.
 */
export function swleCommand(): string[] {
  const chosen = Deno.env.get("SWLE_COMMAND")?.trim();
  if (chosen) return chosen.startsWith("[") ? parseWords(chosen) : chosen.split(/\s+/);
  if (Deno.build.standalone) return [Deno.execPath()];
  // From source the main module may be a test or a benchmark. A bundle is the CLI itself.
  const isSource = import.meta.url.endsWith("/bench/swle_command.ts");
  const entry = isSource ? new URL("../cli/main.ts", import.meta.url).href : Deno.mainModule;
  return [
    Deno.execPath(),
    "run",
    "-A",
    V8_FLAGS,
    entry.startsWith("file:") ? fileURLToPath(entry) : entry,
  ];
}

function parseWords(json: string): string[] {
  try {
    const words: unknown[] = JSON.parse(json);
    if (words.length > 0 && words.every((word) => typeof word === "string")) return words;
  } catch {
    // The same message serves.
  }
  throw new SwleError("configuration", 'SWLE_COMMAND must be a list such as ["dist/swle"]');
}
