import { fileURLToPath } from "node:url";
import { SwleError } from "../core/errors.ts";
import { BUNDLE_FLAGS, RUNTIME_FLAGS } from "./runtime_flags.ts";

/**
 * The words that start `swle` again as a child process: `SWLE_COMMAND` if it is set (a JSON list,
 * or words separated by spaces), and otherwise the source, bundle or binary that is running now,
 * with the permissions that are shipped.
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
    ...isSource ? RUNTIME_FLAGS : BUNDLE_FLAGS,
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
