import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { flipByte, safety } from "../actors/storage/fixtures.ts";
import { storedCluster } from "../host/maintenance/stored_cluster.ts";

async function swle(...args: string[]) {
  const main = import.meta.resolve("../../cli/main.ts");
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "-q", "--no-check", main, ...args],
  }).output();
  return { code, stdout: fromUtf8(stdout), stderr: fromUtf8(stderr) };
}

Deno.test("an operator backs up, finds damage, and restores", async () => {
  using c = await storedCluster();
  const [folder, backup] = [c.folder(0), `${c.path}/backup`];
  c.fill(0, ...c.blocks.flatMap((block) => c.commit(block)), safety("the votes"));
  assert.equal(JSON.parse((await swle("backup", folder, backup, "--json")).stdout).height, 6);

  const path = `${folder}/replica.db`;
  flipByte(path, Buffer.from(Deno.readFileSync(path)).indexOf("the votes"));
  const damaged = await swle("verify", folder, "--json");
  assert.equal(damaged.code, 1);
  assert.deepEqual(JSON.parse(damaged.stdout), {
    ok: false,
    damage: "row 1 of safety fails its checksum",
  });
  assert.match(damaged.stderr, /^swle: .* is damaged .* move .* away .*\n$/);

  assert.equal((await swle("restore", backup, folder)).code, 2);
  c.wipe(0);
  assert.match((await swle("restore", backup, folder, "--whole-cluster")).stdout, /at height 6/);
  const sound = await swle("verify", folder);
  assert.equal(sound.code, 0);
  assert.match(
    sound.stdout,
    /sound at height 6.*\nChecked 6 blocks, 6 commit certificates, 0 snapshots.\n$/,
  );
});
