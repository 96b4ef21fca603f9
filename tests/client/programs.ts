// Running the client outside the test's own process.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { fromUtf8 } from "../../core/wire/bytes.ts";

const root = fileURLToPath(new URL("../../", import.meta.url));

export async function run(command, args, options = {}) {
  const child = new Deno.Command(command, { args, cwd: root, ...options });
  const { success, stdout, stderr } = await child.output();
  assert.ok(success, fromUtf8(stderr));
  return fromUtf8(stdout);
}

export function hasNode() {
  try {
    return spawnSync("node", ["--version"]).status === 0;
  } catch {
    return false;
  }
}

/** Writes `client.mjs` into `folder`, and returns its path. */
export async function bundleClient(folder) {
  const output = `${folder}/client.mjs`;
  await run(Deno.execPath(), ["bundle", "--platform=browser", "-o", output, "client/mod.ts"]);
  return output;
}
