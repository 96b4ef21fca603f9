import { MUTANTS } from "../mutants.ts";

const ROOT = new URL("../../../", import.meta.url);
export const SEEDS_FILE = new URL("seeds.json", import.meta.url);
/** The seed that last found each mutant. */
export const SEEDS = JSON.parse(await Deno.readTextFile(SEEDS_FILE));

/**
 * Runs the fuzzer on edited copies of a mutant's files: on `recorded`, then on the seeds that suit
 * the mutant, `most` in all. The result has a `seed` if one found it.
 */
export async function search(fault, recorded, most) {
  const dir = await Deno.makeTempDir();
  try {
    const config = JSON.parse(await Deno.readTextFile(new URL("deno.json", ROOT)));
    const imports = { ...config.imports, ...await writeMutant(MUTANTS[fault].edits, dir) };
    await Deno.writeTextFile(`${dir}/map.json`, JSON.stringify({ imports }));
    const flags = ["--allow-read", "--allow-write", "--no-lock", `--import-map=${dir}/map.json`];
    const hunt = new URL("hunt.ts", import.meta.url).href;
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", ...flags, hunt, fault, `${recorded ?? ""}`, `${most}`],
      cwd: ROOT,
    }).output();
    if (!success) throw new Error(new TextDecoder().decode(stderr));
    return JSON.parse(new TextDecoder().decode(stdout));
  } finally {
    await Deno.remove(dir, { recursive: true });
  }
}

/** Returns the imports that lead to the copies. */
async function writeMutant(edits, dir) {
  const imports = {};
  for (const [path, own] of Map.groupBy(edits, ([path]) => path)) {
    const file = new URL(path, ROOT);
    let source = await Deno.readTextFile(file);
    for (const [, original, mutation] of own) {
      if (source.split(original).length !== 2) {
        throw new Error(`${path} must hold once: ${original}`);
      }
      source = source.replace(original, () => mutation);
    }
    const name = path.replaceAll("/", "_");
    await Deno.writeTextFile(
      `${dir}/${name}`,
      source.replaceAll(/from "(\.[^"]+)"/g, (_, relative) => `from "${new URL(relative, file)}"`),
    );
    imports[file.href] = `./${name}`;
  }
  return imports;
}
