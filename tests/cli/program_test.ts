import assert from "node:assert/strict";
import config from "../../deno.json" with { type: "json" };
import { readClusterFile } from "../../host/config/cluster_file.ts";
import { publicKeyOf, readKeyFile } from "../../host/config/secret_files.ts";
import { assertRefused, swle, tempFolder } from "../support/processes.ts";

Deno.test("--version and --help answer on standard output", async () => {
  const [version, help] = await Promise.all([swle(["--version"]), swle(["submit", "--help"])]);
  assert.deepEqual([version.code, version.stdout], [0, `${config.version}\n`]);
  assert.deepEqual([help.code, help.stderr], [0, ""]);
  assert.match(help.stdout, /^Usage: swle submit[^]*--cluster/);
});

Deno.test("wrong usage gets one line, exit code 2, and nothing on standard output", async () => {
  using dir = tempFolder();
  const mistakes: [string[], RegExp][] = [
    [["statsu"], /unknown command.*status/],
    [["init", "new", "--json", "--timeout", "5"], /--timeout.*with its unit/],
    [["init", "new", "--window-views", "6"], /multiple of 4/],
    [["init", ""], /name is empty/],
    [["get", "key", "--json"], /no cluster\.json here.*--cluster/],
    [["run", "line\nbreak"], /there is no folder/],
  ];
  await Promise.all(mistakes.map(async ([args, cause]) => {
    const outcome = await swle(args, { cwd: dir.path });
    assertRefused(outcome, 2, cause);
    assert.equal(outcome.stdout, "");
  }));
  assert.deepEqual([...Deno.readDirSync(dir.path)], []);
});

Deno.test("init writes every flag into cluster.json, with a client key from keygen", async () => {
  using dir = tempFolder();
  const client = (await swle(["keygen", "client.key"], { cwd: dir.path })).stdout.trim();
  assertRefused(await swle(["keygen", "client.key"], { cwd: dir.path }), 2, /exists already/);
  assert.equal(publicKeyOf(await readKeyFile(`${dir.path}/client.key`)), client);
  assert.equal(Deno.statSync(`${dir.path}/client.key`).mode! & 0o777, 0o600);

  const flags = "--hosts a,b,c,d,::1 --base-port 9000 --transport http --tls --timeout 2s " +
    "--quota 64MiB --protocol basic --election swle-paper --batch 7 --block-batches 2 --snapshot-blocks 8 --retain-blocks 90 --window-views 10 " +
    `--normalize-views 500 --score-changes timeout=-30,promote=2 --clients ${client} --json`;
  const { stdout } = await swle(["init", dir.path, ...flags.split(" ")]);
  const { consensus, retainBlocks, clients, replicas } = await readClusterFile(
    JSON.parse(stdout).cluster,
  );
  assert.deepEqual(consensus, {
    protocol: "basic",
    election: "swle-paper",
    windowViews: 10,
    normalizeViews: 500,
    scoreChanges: { enter: -5, timeout: -30, finalize: 5, promote: 2, normalize: 5 },
    timeoutMs: 2000,
    batch: 7,
    quotaBytes: 64 * 2 ** 20,
    blockBatches: 2,
    snapshotBlocks: 8,
  });
  assert.deepEqual([retainBlocks, clients], [90, [client]]);
  assert.deepEqual([replicas[4].peer, replicas[4].api], [
    "https://[::1]:9008/swle",
    "https://[::1]:9009",
  ]);
});
