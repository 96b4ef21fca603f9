import assert from "node:assert/strict";
import config from "../deno.json" with { type: "json" };
import { VERSION } from "../host/version.ts";
import { deno } from "../scripts/commands.ts";
import { tempFolder } from "./support/processes.ts";

const ENTRY_POINTS = Object.values(config.exports);

Deno.test("every export is documented, and names no type that is not exported", async () => {
  await deno(["doc", "--lint", ...ENTRY_POINTS]);
});

Deno.test("the library knows the version of its package", () => {
  assert.equal(VERSION, config.version);
});

Deno.test("calls get the types of their operations, and an async one does not compile", async () => {
  await deno(["check", "tests/host/embed/type_checks.ts"]);
});

Deno.test("importing needs no permission, prints nothing and keeps nothing running", async () => {
  for (const entry of ENTRY_POINTS) assert.equal(await deno(["run", "--no-prompt", entry]), "");
});

Deno.test("the client bundles for a browser, with nothing of Deno or Node", async () => {
  using dir = tempFolder();
  const output = `${dir.path}/client.js`;
  await deno([
    "bundle",
    "--platform=browser",
    "--minify",
    "-o",
    output,
    config.exports["./client"],
  ]);
  assert.doesNotMatch(await Deno.readTextFile(output), /\bDeno\.|["']node:/);
});
