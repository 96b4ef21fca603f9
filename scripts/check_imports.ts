// A step of `deno task check`: imports run one way, with no circles.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { deno, ROOT } from "./commands.ts";
import { type ImportGraph, importProblems, LAYERS } from "./import_rules.ts";

const SOURCE = /\.[jt]s$/;

interface Module {
  readonly specifier: string;
  readonly dependencies?: readonly Partial<Record<"code" | "type", { specifier?: string }>>[];
}

/** Every source file under `root`, whether or not an entry point reaches it, as Deno reads it. */
export async function importGraph(root: string): Promise<ImportGraph> {
  const base = pathToFileURL(join(root, "/")).href;
  const files = readdirSync(root).flatMap((name) =>
    [...LAYERS, "scripts"].includes(name)
      ? readdirSync(join(root, name), { recursive: true }).map((path) => join(name, `${path}`))
      : name
  ).filter((path) => SOURCE.test(path)).sort();
  const entry = await Deno.makeTempFile({ suffix: ".ts" });
  try {
    const imports = files.map((path) => `import "${pathToFileURL(join(root, path))}";\n`);
    await Deno.writeTextFile(entry, imports.join(""));
    const info = await deno(["info", "--json", `--config=${join(ROOT, "deno.json")}`, entry]);
    const own = (url = ""): string[] =>
      url.startsWith(base) && SOURCE.test(url) ? [url.slice(base.length)] : [];
    const modules: Module[] = JSON.parse(info).modules;
    return new Map(modules.flatMap(({ specifier, dependencies = [] }) => {
      const urls = dependencies.flatMap(({ code, type }) => [code?.specifier, type?.specifier]);
      return own(specifier).map((file) => [file, [...new Set(urls.flatMap((url) => own(url)))]]);
    }));
  } finally {
    await Deno.remove(entry);
  }
}

if (import.meta.main) {
  const problems = importProblems(await importGraph(ROOT));
  for (const problem of problems) console.error(problem);
  Deno.exitCode = problems.length > 0 ? 1 : 0;
}
