import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { canonicalJson } from "../../../core/epochs/charter.ts";
import { SwleError } from "../../../core/errors.ts";
import { formatCluster, parseCluster, readClusterFile } from "../../../host/config/cluster_file.ts";
import { createCluster } from "../../../host/config/create_cluster.ts";
import { tempFolder } from "../../support/processes.ts";

const { cluster } = await createCluster();
const text = formatCluster(cluster);

async function read(contents: string | Uint8Array) {
  using dir = tempFolder();
  await Deno.writeFile(`${dir.path}/cluster.json`, Buffer.from(contents));
  return await readClusterFile(dir.path);
}

function oneLine(cause: RegExp) {
  return (error: unknown) => {
    assert.ok(error instanceof SwleError && error.code === "configuration", String(error));
    assert.match(error.message, cause);
    assert.doesNotMatch(error.message, /\n/);
    return true;
  };
}

Deno.test("cluster.json reads the same however it was saved", async () => {
  const windows = text.trimEnd().replaceAll("\n", "\r\n");
  const wide = (text: string) => Buffer.from(text, "utf16le");
  const forms = [
    text,
    "\ufeff" + windows,
    wide("\ufeff" + windows),
    wide(text),
    wide(text).swap16(),
  ];
  for (const form of forms) assert.deepEqual(await read(form), cluster);
});

Deno.test("settings that are left out get the defaults that init writes", () => {
  const { identity, replicas } = cluster;
  const file = {
    version: 2,
    identity,
    consensus: { protocol: "fast", quotaBytes: 2 ** 33 },
    replicas,
  };
  assert.deepEqual(parseCluster(file), cluster);
});

Deno.test("a file of release 0.1 is written back byte for byte", async () => {
  const released = await Deno.readTextFile(new URL("../formats/v1/cluster.json", import.meta.url));
  const parsed = await read(released);
  assert.deepEqual(parsed, JSON.parse(released));
  assert.equal(formatCluster(parsed), released);
});

Deno.test("a later epoch has gaps in its ids, and one spelling", async () => {
  const start = { height: 9, view: 12, block: "ab".repeat(32) };
  const replicas = cluster.replicas.map((member) => ({ ...member, id: 2 * member.id + 1 }));
  const later = { ...cluster, epoch: 3, start, nextId: 9, history: start.block, replicas };
  assert.deepEqual(await read(formatCluster(later)), later);
  assert.equal(formatCluster(JSON.parse(canonicalJson(later))), formatCluster(later));
});

Deno.test("each mistake in cluster.json gets one line that names it", () => {
  // deno-lint-ignore no-explicit-any
  const mistakes: [(file: any) => unknown, RegExp][] = [
    [(c) => c.consensus.timeoutms = 1, /consensus has an unknown field "timeoutms".*"timeoutMs"/],
    [(c) => (c.replicsa = c.replicas, delete c.replicas), /did you mean "replicas"/],
    [(c) => c.replicas[2].colour = 1, /replicas\[2\].*"colour"; the fields here are id, /],
    [(c) => c.consensus.scoreChanges.promot = 1, /did you mean "promote"/],
    [(c) => delete c.replicas[1].api, /replicas\[1\]\.api is missing/],
    [(c) => c.consensus = null, /consensus must be an object/],
    [(c) => c.consensus.batch = "400", /batch must be a whole number .*, not "400"/],
    [(c) => c.consensus.election = "raft", /"raft" is unknown/],
    [(c) => c.consensus.windowViews = 6, /multiple of 4/],
    [(c) => (c.version = 3, c.novelty = true), /version 3.*upgrade/],
    [(c) => c.version = 1, /version 1 has no consensus.protocol.*--upgrade/],
    [(c) => (c.version = 1, delete c.consensus.protocol), /version 1 has no consensus.quotaBytes/],
    [(c) => (c.version = 1, c.consensus = {}), /version 1 has no identity/],
    [(c) => c.consensus.quotaBytes = "8GiB", /quotaBytes must be a whole number/],
    [(c) => c.consensus.machineVersion = 0, /machineVersion must be a whole number from 1/],
    [(c) => delete c.consensus.protocol, /protocol is missing/],
    [(c) => c.consensus.protocol = "quick", /"fast" or "basic"/],
    [(c) => c.epoch = 1, /epoch 1 needs its start/],
    [(c) => c.nextId = 3, /above every id/],
    [(c) => c.replicas[1].id = 0, /in order of id/],
    [(c) => c.replicas.pop(), /from 4 to 256 replicas/],
    [(c) => c.replicas.reverse(), /in order of id/],
    [
      (c) => c.replicas[3].publicKey = c.replicas[1].publicKey.toUpperCase(),
      /\[1\].*\[3\].*same key/,
    ],
    [(c) => c.clients = [c.replicas[0].publicKey], /clients\[0\] are the same key/],
    [(c) => c.replicas[0].publicKey = "abc", /64 hex digits/],
    [(c) => c.replicas[0].publicKey = "01".padEnd(64, "0"), /weak/],
    [(c) => c.replicas[1].peer = c.replicas[0].peer, /same address, 127.0.0.1:7400/],
    [
      (c) => c.replicas[1].api = "http://127.0.0.1:7400/",
      /\[0\].peer and .*\[1\].api are the same/,
    ],
    [(c) => (c.replicas[0].peer = "[::1]:1", c.replicas[1].peer = "[0::1]:1"), /same address/],
    [(c) => c.replicas[1].peer = "127.0.0.1", /must be host:port/],
    [(c) => c.replicas[1].peer = "0.0.0.0:1", /others can reach/],
    [(c) => c.transport = "http", /\[0\].peer must be an http/],
    [(c) => c.replicas[1].certificate = "", /not a PEM certificate/],
    [(c) => c.replicas[1].certificate = c.replicas[0].certificate, /not for that replica/],
  ];
  for (const [spoil, cause] of mistakes) {
    const file = JSON.parse(text);
    spoil(file);
    assert.throws(() => parseCluster(file), oneLine(cause));
  }
  assert.throws(() => parseCluster(null), oneLine(/top level must be an object/));
});

Deno.test("replicas behind one proxy may share a port under different paths", () => {
  const replicas = cluster.replicas.map((one) => ({ ...one, api: `https://proxy.test/${one.id}` }));
  assert.deepEqual(parseCluster({ ...cluster, replicas }).replicas, replicas);
});

Deno.test("text that is not one strict JSON value is refused with its place", async () => {
  const twice = text.replace('"batch": 400', '"batch": 400,\n"b\\u0061tch": 1');
  await assert.rejects(read(twice), oneLine(/cluster\.json: the field "batch" is given twice/));
  await assert.rejects(read("// ours\n" + text), oneLine(/line 1, column 1; remove comments/));
  await assert.rejects(read(text.slice(0, 200)), oneLine(/not valid JSON/));
  await assert.rejects(read(" \n"), oneLine(/empty/));
  await assert.rejects(read("[".repeat(100_000)), oneLine(/JSON/));
  await assert.rejects(readClusterFile("no/such.json"), oneLine(/no such file/));
});
