// `deno task bin`: writes dist/bin/swle, which runs this checkout, and prints its folder for the PATH.
// Unlike `npx deno task swle` it is one process, so a signal that is sent to it reaches the replica.

import { join } from "node:path";
import { RUNTIME_FLAGS } from "../bench/runtime_flags.ts";
import { ROOT } from "./commands.ts";
import { MAIN } from "./program.ts";

const folder = join(ROOT, "dist/bin");
const words = [Deno.execPath(), "run", ...RUNTIME_FLAGS, join(ROOT, MAIN)]
  .map((word) => `'${word.replaceAll("'", "'\\''")}'`);
await Deno.mkdir(folder, { recursive: true });
// Renamed into place, since another shell may be starting the one that is there.
const draft = await Deno.makeTempFile({ dir: folder });
await Deno.writeTextFile(draft, `#!/bin/sh\nexec ${words.join(" ")} "$@"\n`, { mode: 0o755 });
await Deno.rename(draft, join(folder, "swle"));
console.log(folder);
