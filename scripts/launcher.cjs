#!/usr/bin/env node
// The `swle` command of the npm package: runs the bundle on the Deno that npm installed beside it.

const { spawn, spawnSync } = require("node:child_process");
const { existsSync } = require("node:fs");
const { constants } = require("node:os");
const { dirname, join } = require("node:path");
const process = require("node:process");

/** The executable itself, since the `deno` command of npm does not pass signals on. */
function findDeno() {
  if (process.versions.deno) return process.execPath;
  let folder;
  try {
    folder = dirname(require.resolve("deno/package.json"));
  } catch {
    return "deno";
  }
  const executable = join(folder, process.platform === "win32" ? "deno.exe" : "deno");
  if (existsSync(executable)) return executable;
  // Its install script was not run. Its command finds the executable all the same.
  const args = [join(folder, "bin.cjs"), "eval", "console.log(Deno.execPath())"];
  return spawnSync(process.execPath, args, { encoding: "utf8" }).stdout?.trim() || "deno";
}

const args = ["run", ...require("./flags.json"), join(__dirname, "swle.js")];
const child = spawn(findDeno(), [...args, ...process.argv.slice(2)], { stdio: "inherit" });
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  // Windows gives Ctrl-C to both processes, and has no gentle way to send it.
  process.on(signal, () => process.platform === "win32" || child.kill(signal));
}
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
child.on("error", (error) => {
  console.error(`swle: cannot start Deno (${error.code}); install it with: npm install deno`);
  process.exit(1);
});
