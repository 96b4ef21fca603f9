import assert from "node:assert/strict";
import { join } from "node:path";
import { tempFolder } from "../../tests/support/processes.ts";
import { deno } from "../commands.ts";
import { bundle, MAIN } from "../program.ts";

const disposalsIn = (text: string) => text.match(/\busing [\w$]+ ?=/g)!.length;

Deno.test("the bundle disposes of all that the sources do, and names no folder of its builder", async () => {
  using dir = tempFolder();
  const [shipped, plain] = [join(dir.path, "swle.js"), join(dir.path, "plain.js")];
  await bundle(shipped);
  await deno(["bundle", `--output=${plain}`, MAIN]);
  const text = await Deno.readTextFile(shipped);
  assert.equal(disposalsIn(text), disposalsIn(await Deno.readTextFile(plain)));
  assert.equal(text.match(/^(\/\/ | +")(\.\.\/|.*\/npm\/).*/m)?.[0], undefined);
});
