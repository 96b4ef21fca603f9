import assert from "node:assert/strict";
import { RUNTIME_FLAGS } from "../../bench/runtime_flags.ts";
import { swleCommand } from "../../bench/swle_command.ts";
import config from "../../deno.json" with { type: "json" };
import { MAIN } from "../../scripts/program.ts";

Deno.test("the task runs swle with the flags that are shipped", () => {
  const words = config.tasks.swle.replaceAll("'", "").split(" ");
  assert.deepEqual(words, ["deno", "run", ...RUNTIME_FLAGS, MAIN]);
});

Deno.test("so do the tests", { ignore: !!Deno.env.get("SWLE_COMMAND") }, () => {
  assert.deepEqual(swleCommand().slice(2, -1), RUNTIME_FLAGS);
});
