import assert from "node:assert/strict";
import { SCRIPTS } from "../../../api/dashboard/files.ts";
import { scene } from "./scene.ts";

const PATHS = ["/", "/dashboard/main.js", "/dashboard/style.css", "/dashboard/picture"];

Deno.test("the page and its data need the API's token", async () => {
  const { app } = scene({ token: "secret" });
  for (const path of PATHS) {
    assert.equal((await app.request(path)).status, 401, path);
    const headers = { authorization: `Basic ${btoa("anyone:secret")}` };
    assert.equal((await app.request(path, { headers })).status, 200, path);
  }
});

Deno.test("the page may load nothing but its own files, and may not be framed", async () => {
  const policy = (await scene().app.request("/")).headers.get("content-security-policy");
  assert.match(policy, /default-src 'none'.*frame-ancestors 'none'/);
  assert.doesNotMatch(policy, /unsafe|\*|:/);
});

Deno.test("every script that a script imports is served", async () => {
  const { app } = scene();
  const imported = [...Object.values(SCRIPTS).join().matchAll(/from "\.\/(\w+\.js)"/g)];
  assert.ok(imported.length > 0);
  for (const [, name] of imported) {
    assert.equal((await app.request(`/dashboard/${name}`)).status, 200, name);
  }
});

Deno.test("an idle leader's reputation is shown at the bar, not short by R1", async () => {
  const { past, election } = await (await scene().app.request("/dashboard/picture")).json();
  assert.deepEqual([election.scores, past.scores], [[0, 1, 1, 1], { ...[1, 1, 1, 1] }]);
});
