import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { importGraph } from "../../scripts/check_imports.ts";
import { importProblems } from "../../scripts/import_rules.ts";
import { tempFolder } from "../support/processes.ts";

Deno.test("imports against the order and circles are found, however they are written", async () => {
  using dir = tempFolder();
  const files = {
    "mod.ts": 'export * from "./cli/a.ts";',
    "cli/a.ts": 'import "../core/a.ts"; import "../client/a.ts"; import "node:path";',
    "core/a.ts": 'import type { A } from "../actors/a.ts"; // import "../cli/a.ts";',
    "actors/a.ts": 'await import("../tests/a.ts");',
    "tests/a.ts": "",
    "client/a.ts": 'import "../core/a.ts"; export * from "../net/a.ts";',
    "net/a.ts": "",
    "core/election/a.ts": 'import "../hotstuff/a.ts";',
    "core/hotstuff/a.ts": "",
    "sim/a.ts": 'import "./b.ts";',
    "sim/b.ts": 'import "./c.ts";',
    "sim/c.ts": 'export type A = import("./a.ts").A;',
  };
  for (const [name, text] of Object.entries(files)) {
    Deno.mkdirSync(dirname(join(dir.path, name)), { recursive: true });
    Deno.writeTextFileSync(join(dir.path, name), text);
  }
  assert.deepEqual(importProblems(await importGraph(Deno.realPathSync(dir.path))), [
    "actors/a.ts imports tests/a.ts, but actors/ may import only core/, actors/",
    "client/a.ts imports net/a.ts, but client/ may import only core/, client/",
    "core/a.ts imports actors/a.ts, but core/ may import only core/",
    "core/election/a.ts imports core/hotstuff/a.ts, but the election must know nothing of HotStuff",
    "a circle of imports: sim/a.ts -> sim/b.ts -> sim/c.ts -> sim/a.ts",
  ]);
});
