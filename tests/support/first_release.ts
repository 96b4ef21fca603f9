// Release 0.1.0, from this repository's history.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../scripts/commands.ts";
import { tempFolder } from "./processes.ts";

const COMMIT = "c2b5fda";

/** False in a shallow clone, and without git. */
export const hasFirstRelease: boolean =
  spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0;

/** Unpacks it into a temporary folder. */
export function firstRelease() {
  const dir = tempFolder();
  const archive = join(dir.path, "release.tar");
  for (
    const words of [["git", "archive", "-o", archive, COMMIT], [
      "tar",
      "-xf",
      archive,
      "-C",
      dir.path,
    ]]
  ) {
    const { status, stderr } = spawnSync(words[0], words.slice(1), { cwd: ROOT });
    assert.equal(status, 0, String(stderr));
  }
  const config = join(dir.path, "deno.json");
  return {
    ...dir,
    /** The words that start its `swle`. */
    command: [Deno.execPath(), "run", "-A", "--config", config, join(dir.path, "cli/main.ts")],
    importClient: () => import(pathToFileURL(join(dir.path, "client.ts")).href),
  };
}
