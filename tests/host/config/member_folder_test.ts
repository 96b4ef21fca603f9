import assert from "node:assert/strict";
import { openSqliteStore } from "../../../actors/storage/sqlite_store.ts";
import type { Cluster } from "../../../core/cluster.ts";
import { committeeOf } from "../../../core/committee.ts";
import { proposeChange } from "../../../host/change/mod.ts";
import { outcomeOf } from "../../../host/change/proposal.ts";
import { readClusterFile } from "../../../host/config/cluster_file.ts";
import { createCluster, createClusterOf } from "../../../host/config/create_cluster.ts";
import { readMemberFile } from "../../../host/config/member_file.ts";
import { initMember } from "../../../host/config/member_folder.ts";
import { readReplicaFolder, saveCluster } from "../../../host/config/replica_folder.ts";
import { publicKeyOf } from "../../../host/config/secret_files.ts";
import { tempFolder } from "../../support/processes.ts";

const PLACE = { peer: "new:7400", api: "https://new:7401" };
const { cluster } = await createCluster();

/** Opens the folder as a run with this file would. Returns whether it has a record of its votes. */
async function open(dir: string, cluster: Cluster): Promise<boolean> {
  assert.ok(await saveCluster(dir, cluster));
  const { self, secretKey } = await readReplicaFolder(dir);
  const publicKey = publicKeyOf(secretKey);
  const store = openSqliteStore(dir, { committee: committeeOf(cluster), self, publicKey });
  try {
    return store.safety() !== undefined;
  } finally {
    store.close();
  }
}

Deno.test("a key is never replaced, and a wiped member never passes for a new one", async () => {
  using dir = tempFolder();
  const { member } = await initMember(dir.path, PLACE);
  assert.equal(Deno.statSync(`${dir.path}/replica.key`).mode! & 0o777, 0o600);
  assert.deepEqual(await initMember(dir.path, PLACE), { member, isNewKey: false });
  assert.equal(await open(dir.path, cluster), true);

  Deno.removeSync(`${dir.path}/replica.db`);
  await initMember(dir.path, { ...PLACE, peer: "other:7400" });
  const { publicKey, peer } = await readMemberFile(dir.path);
  assert.deepEqual([publicKey, peer], [member.publicKey, "other:7400"]);
  assert.equal(await open(dir.path, cluster), false);

  await assert.rejects(readMemberFile(`${dir.path}/replica.key`), /this is a secret key/);
  Deno.removeSync(`${dir.path}/replica.key`);
  await assert.rejects(initMember(dir.path, PLACE), /belongs to a key that is gone/);
});

Deno.test("a database is claimed once its key is a member, for every epoch of that cluster", async () => {
  using dir = tempFolder();
  const { member } = await initMember(dir.path, PLACE);
  await assert.rejects(readReplicaFolder(dir.path), /copy in the cluster's cluster.json/);
  const other = createClusterOf(cluster.replicas);
  await open(dir.path, other);
  assert.deepEqual((await readReplicaFolder(dir.path)).member, member);

  const joined = outcomeOf(cluster, proposeChange(cluster, { add: [member], remove: [0] }).change);
  await open(dir.path, joined);
  assert.equal((await readReplicaFolder(dir.path)).self, 4);
  await open(dir.path, cluster);
  await assert.rejects(open(dir.path, other), /another cluster/);
  const edited = { ...joined, consensus: { ...joined.consensus, batch: 9 } };
  await assert.rejects(open(dir.path, edited), /batch 400, but cluster.json says 9/);
  const fewer = { ...joined, replicas: [cluster.replicas[0]!, ...joined.replicas.slice(1)] };
  await assert.rejects(open(dir.path, fewer), /other members/);
});

Deno.test("saving keeps a link and a mode, and a folder that cannot be written is no error", async () => {
  using dir = tempFolder();
  Deno.writeTextFileSync(`${dir.path}/real.json`, "", { mode: 0o600 });
  Deno.symlinkSync("real.json", `${dir.path}/cluster.json`);
  assert.equal(await saveCluster(dir.path, cluster), true);
  assert.deepEqual(await readClusterFile(`${dir.path}/real.json`), cluster);
  assert.equal(Deno.statSync(`${dir.path}/real.json`).mode! & 0o777, 0o600);
  assert.equal(await saveCluster(`${dir.path}/absent`, cluster), false);
});
