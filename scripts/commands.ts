// Runs the tools that build and check a release.

import { fileURLToPath } from "node:url";
import { fromUtf8 } from "../core/wire/bytes.ts";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

export type RunOptions = Pick<Deno.CommandOptions, "cwd" | "env" | "clearEnv">;

/** Returns the standard output. Throws with all that it printed if the command fails. */
export async function run(
  [program, ...args]: readonly string[],
  options: RunOptions = {},
): Promise<string> {
  const env = { NO_COLOR: "1", ...options.env };
  const command = new Deno.Command(program!, { cwd: ROOT, ...options, env, args, stdin: "null" });
  const { code, stdout, stderr } = await command.output();
  if (code === 0) return fromUtf8(stdout);
  const printed = fromUtf8(stdout) + fromUtf8(stderr);
  throw new Error(`${[program, ...args].join(" ")} exited with ${code}:\n${printed}`);
}

/** Runs the Deno that is running now, which need not be on the PATH. */
export function deno(args: readonly string[], options?: RunOptions): Promise<string> {
  return run([Deno.execPath(), ...args], options);
}
