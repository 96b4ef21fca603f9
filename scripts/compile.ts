// `deno task compile [--target TARGET|all]`: builds dist/swle, or dist/swle-TARGET.

import { parseArgs } from "node:util";
import { messageOf } from "../core/errors.ts";
import { ROOT } from "./commands.ts";
import { compileArguments, TARGETS } from "./program.ts";

function chosenTargets(): readonly (string | undefined)[] {
  try {
    const options = { target: { type: "string", multiple: true } } as const;
    const { target: names } = parseArgs({ args: Deno.args, options }).values;
    const unknown = names?.find((name) => name !== "all" && !TARGETS.includes(name));
    if (unknown !== undefined) throw new Error(`unknown target ${unknown}`);
    return names?.includes("all") ? TARGETS : names ?? [undefined];
  } catch (error) {
    console.error(`compile: ${messageOf(error)}; use --target with all, ${TARGETS.join(", ")}`);
    Deno.exit(2);
  }
}

for (const target of chosenTargets()) {
  const args = compileArguments(target ? `dist/swle-${target}` : "dist/swle", target);
  const { success } = await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).spawn().status;
  if (success) continue;
  console.error("compile: failed; if the runtime cannot be downloaded, use `deno task bundle`");
  Deno.exit(1);
}
