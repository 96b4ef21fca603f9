// The one definition of the shipped program, for the binary, the bundle and the npm command.

import { BUNDLE_FLAGS, RUNTIME_FLAGS } from "../bench/runtime_flags.ts";
import { deno } from "./commands.ts";

export const MAIN = "cli/main.ts";

export const TARGETS: readonly string[] = [
  "x86_64-unknown-linux-gnu",
  "aarch64-unknown-linux-gnu",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
  "x86_64-pc-windows-msvc",
];

/** The arguments of `deno` that write the binary. */
export function compileArguments(output: string, target?: string): string[] {
  return [
    "compile",
    ...RUNTIME_FLAGS,
    // The cache of a binary lies in the temporary folder, where any user can plant bytecode.
    "--no-code-cache",
    "--exclude-unused-npm",
    ...(target ? [`--target=${target}`] : []),
    `--output=${output}`,
    MAIN,
  ];
}

/** Writes the program as one executable JavaScript file, which needs only `deno` on the PATH. */
export async function bundle(output: string): Promise<void> {
  // Whole names keep stack traces readable, and minifying drops the paths of the build machine.
  await deno(["bundle", "--minify", "--keep-names", `--output=${output}`, MAIN]);
  const shebang = `#!/usr/bin/env -S deno run ${BUNDLE_FLAGS.join(" ")}\n`;
  await Deno.writeTextFile(output, shebang + await Deno.readTextFile(output), { mode: 0o755 });
}
