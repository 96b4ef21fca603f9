// `deno task bundle`: builds dist/swle.js.

import { join } from "node:path";
import { ROOT } from "./commands.ts";
import { bundle } from "./program.ts";

await bundle(join(ROOT, "dist/swle.js"));
console.log("Wrote dist/swle.js");
