// Builds dist/npm, which package.json points to. npm runs this as its `prepare` script.

import { join } from "node:path";
import { BUNDLE_FLAGS } from "../bench/runtime_flags.ts";
import { deno, ROOT, run } from "./commands.ts";
import { bundle } from "./program.ts";

const out = join(ROOT, "dist/npm");
await Deno.mkdir(out, { recursive: true });
await Deno.remove(out, { recursive: true });
await Deno.mkdir(join(out, "bin"), { recursive: true });

// Deno runs no TypeScript from node_modules, so the library goes as JavaScript and declarations.
const library = join(out, "library.tgz");
await Promise.all([
  deno(["pack", "--allow-dirty", "--no-source-maps", `--output=${library}`]),
  bundle(join(out, "bin/swle.js")),
]);
await run(["tar", "-xzf", "library.tgz", "--strip-components=1"], { cwd: out });
await Deno.remove(library);
await Deno.remove(join(out, "package.json"));

await Deno.writeTextFile(join(out, "bin/flags.json"), JSON.stringify(BUNDLE_FLAGS));
await Deno.copyFile(join(ROOT, "scripts/launcher.cjs"), join(out, "bin/launcher.cjs"));
