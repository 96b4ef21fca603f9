// Compiles with `deno` itself in place of the runtime that `deno compile` would download. The result
// does not run, but it holds just what the real binary holds.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { tempFolder } from "../../tests/support/processes.ts";
import { deno, ROOT } from "../commands.ts";
import { compileArguments, MAIN } from "../program.ts";

/** Code that reaches for a module or file which no compiler knows of. Not a method `import`. */
const UNTRACEABLE =
  /(?<![.\w])import\((?!\s*("|\)|\w+\??:))|\bnew Worker\(|import\.meta\.(dirname|filename|resolve)/;

const SLACK_BYTES = 2 ** 20;

interface Module {
  readonly specifier: string;
  readonly npmPackage?: string;
  readonly dependencies?: { readonly code?: { readonly specifier: string } }[];
}

/** The files and packages that run, without those imported for their types alone. */
async function programParts(): Promise<{ files: string[]; packages: string[] }> {
  const graph = JSON.parse(await deno(["info", "--json", MAIN]));
  const modules = new Map<string, Module>(graph.modules.map((one: Module) => [one.specifier, one]));
  const reached = new Set<Module>([modules.get(graph.roots[0])!]);
  for (const { dependencies = [] } of reached) {
    for (const { code } of dependencies) {
      if (code) reached.add(modules.get(graph.redirects[code.specifier] ?? code.specifier)!);
    }
  }
  const packages = new Set([...reached].flatMap(({ npmPackage }) => npmPackage ?? []));
  for (const id of packages) graph.npmPackages[id].dependencies.forEach(packages.add, packages);
  return {
    files: [...reached].flatMap(({ specifier: url }) =>
      url.startsWith("file:") ? fileURLToPath(url) : []
    ),
    packages: [...packages].map((id) => graph.npmPackages[id].name),
  };
}

Deno.test("compilation embeds every module and package of the program, and no test", async () => {
  using dir = tempFolder();
  const output = join(dir.path, "swle");
  // Types are left to `deno task check`.
  await deno(compileArguments(output).toSpliced(1, 0, "--no-check"), {
    env: { DENORT_BIN: Deno.execPath() },
  });
  const binary = readFileSync(output, "latin1");
  // The program follows the runtime, which it would be slow to search again for each file.
  const embedded = binary.slice(Deno.statSync(Deno.execPath()).size - SLACK_BYTES);
  const holds = (text: string) => embedded.includes(text);
  const holdsFile = (path: string) => holds(readFileSync(path, "latin1"));
  const holdsPackage = (name: string) => holds(`"name": "${name}"`) || holds(`"name":"${name}"`);

  const { files, packages } = await programParts();
  assert.ok(files.some((file) => file.endsWith("swle.ts")) && packages.includes("hono"));
  assert.ok(packages.includes("@bufbuild/protobuf"));
  assert.deepEqual(files.filter((file) => !holdsFile(file)), []);
  assert.deepEqual(packages.filter((name) => !holdsPackage(name)), []);
  assert.ok(!holdsFile(fileURLToPath(import.meta.url)));
  assert.ok(!holdsPackage("playwright-core"));
  // With a key, the binary would load V8 bytecode from the temporary folder, which all users share.
  assert.equal(/"code_cache_key":(\w+)/.exec(embedded)?.[1], "null");

  const untraceable = files.filter((file) => UNTRACEABLE.test(Deno.readTextFileSync(file)));
  assert.deepEqual(untraceable.map((file) => relative(ROOT, file)), []);
});
