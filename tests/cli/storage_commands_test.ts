import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync } from "node:fs";
import { flipByte, safety } from "../actors/storage/fixtures.ts";
import { storedCluster } from "../host/maintenance/stored_cluster.ts";
import { assertRefused, swle } from "../support/processes.ts";

Deno.test("an operator backs up, finds damage, and restores", async () => {
  using c = await storedCluster();
  const [folder, backup] = [c.folder(0), `${c.path}/backup`];
  c.fill(0, ...c.blocks.flatMap((block) => c.commit(block)), safety("the votes"));
  assert.equal(JSON.parse((await swle(["backup", folder, backup, "--json"])).stdout).height, 6);

  const path = `${folder}/replica.db`;
  flipByte(path, Buffer.from(Deno.readFileSync(path)).indexOf("the votes"));
  const damaged = await swle(["verify", folder, "--json"]);
  assert.equal(damaged.code, 1);
  assert.deepEqual(JSON.parse(damaged.stdout), {
    ok: false,
    damage: "row 1 of safety fails its checksum",
  });
  assert.match(damaged.stderr, /^swle: .* is damaged .* move .* away .*\n$/);

  assert.equal((await swle(["restore", backup, folder])).code, 2);
  c.wipe(0);
  assert.match((await swle(["restore", backup, folder, "--whole-cluster"])).stdout, /at height 6/);
  const sound = await swle(["verify", folder]);
  assert.equal(sound.code, 0);
  assert.match(
    sound.stdout,
    /sound at height 6.*\nChecked 6 blocks, 6 commit certificates, 0 snapshots.\n.*yet to begin.\n$/,
  );
});

Deno.test("all three commands take the --data of swle run", async () => {
  using c = await storedCluster();
  const [folder, backup] = [c.folder(0), `${c.path}/backup`];
  const [data, newData] = [`${c.path}/volume`, `${c.path}/new/volume`];
  c.fill(0, ...c.blocks.flatMap((block) => c.commit(block)));
  Deno.mkdirSync(data);
  for (const name of ["replica.db", "replica.lock"]) {
    Deno.renameSync(`${folder}/${name}`, `${data}/${name}`);
  }
  const heightOf = async (...args: string[]) => {
    const { code, stdout, stderr } = await swle([...args, "--json"]);
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout).height;
  };
  assert.equal(await heightOf("backup", folder, backup, "--data", data), 6);
  const restored = await swle(["restore", backup, folder, "--data", newData]);
  assert.ok(restored.stdout.includes(`swle run ${folder} --data ${newData};`), restored.stderr);
  assert.equal(await heightOf("verify", folder, "--data", newData), 6);

  const forgetful = [["backup", folder, `${backup}-2`], ["verify", folder], ["verify", data]];
  for (const outcome of await Promise.all(forgetful.map((args) => swle(args)))) {
    assertRefused(outcome, 2, /--data/);
  }
  assert.deepEqual(readdirSync(folder).sort(), ["api.token", "cluster.json", "replica.key"]);
});

Deno.test("the empty database that swle init left is not taken for the data in silence", async () => {
  using c = await storedCluster();
  const commands = [["backup", c.folder(0), `${c.path}/backup`], ["verify", c.folder(1)]];
  for (const { stderr } of await Promise.all(commands.map((args) => swle([...args, "--json"])))) {
    assert.match(stderr, /holds no block.*--data/);
  }
});
