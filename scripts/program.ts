// The one definition of the shipped program, for the binary, the bundle and the npm command.

import { BUNDLE_FLAGS, RUNTIME_FLAGS } from "../bench/runtime_flags.ts";
import { deno } from "./commands.ts";

export const MAIN = "cli/main.ts";

/** Where the build machine keeps packages, in the comment and the key that name each module. */
const CACHE_PATH = /^(\/\/ | {2}")[^"\n]*\/npm\/[^/\n]+\//gm;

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
  // Not minified: that inlines a `using` whose name is read once, and nothing then disposes of it.
  await deno(["bundle", "--keep-names", `--output=${output}`, MAIN]);
  const code = (await Deno.readTextFile(output)).replace(CACHE_PATH, "$1npm:");
  const shebang = `#!/usr/bin/env -S deno run ${BUNDLE_FLAGS.join(" ")}\n`;
  await Deno.writeTextFile(output, shebang + code, { mode: 0o755 });
}
