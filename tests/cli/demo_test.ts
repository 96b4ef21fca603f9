import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { readLines } from "../../host/config/text_file.ts";
import { spawnSwle, tempFolder } from "../support/processes.ts";

Deno.test("the demo shows a replica lose its turn, and cleans up on Ctrl-C", async () => {
  using dir = tempFolder();
  const demo = spawnSwle(["demo", "--duration", "600ms"], { env: { TMPDIR: dir.path } });
  await demo.stdin.close();
  let shown = "";
  let interrupted = false;
  for await (const lines of readLines(demo.stdout, { name: "demo", maxLineBytes: 1000 })) {
    shown += lines.map((line) => line + "\n").join("");
    // Once the second cluster is under load.
    if (interrupted || !/"round-robin"[^]*coming leaders/.test(shown)) continue;
    demo.kill("SIGINT");
    interrupted = true;
  }
  assert.match(await new Response(demo.stderr).text(), /^swle: interrupted/);
  assert.equal((await demo.status).code, 1);
  assert.match(shown, /kill -9 of replica 3[^]*Replica 3 is excluded[^]*hold the same chain/);
  assert.deepEqual(readdirSync(dir.path).filter((name) => name.startsWith("swle-")), []);
});
