import assert from "node:assert/strict";
import config from "../../deno.json" with { type: "json" };
import manifest from "../../package.json" with { type: "json" };
import { deno, ROOT } from "../../scripts/commands.ts";

Deno.test("package.json has the name, version and entry points of deno.json", () => {
  assert.deepEqual([manifest.name, manifest.version], [config.name, config.version]);
  const built = Object.entries(config.exports).map(([name, source]) => {
    const base = `./dist/npm/${source.slice("./".length, -".ts".length)}`;
    return [name, { types: `${base}.d.ts`, default: `${base}.js` }];
  });
  assert.deepEqual(manifest.exports, Object.fromEntries(built));
});

Deno.test("package.json depends on just what the library imports", async () => {
  const imported: Record<string, string> = {};
  for (const entry of Object.values(config.exports)) {
    const { redirects } = JSON.parse(await deno(["info", "--json", entry]));
    for (const specifier of Object.keys(redirects)) {
      const [, name, range] = /^npm:\/?(@?[^@]+)@([^/]+)/.exec(specifier) ?? [];
      if (name) imported[name] = range!;
    }
  }
  assert.deepEqual(manifest.dependencies, imported);
});

Deno.test("the lock file names no registry", async () => {
  assert.doesNotMatch(await Deno.readTextFile(`${ROOT}/deno.lock`), /https?:\/\//);
});
