// What the tests of an operator's procedures share.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { checkHistory } from "../../bench/chaos/check.ts";
import { Workload } from "../../bench/chaos/workload.ts";
import type { LocalCluster, LocalClusterOptions } from "../../bench/local_cluster.ts";
import type { Cluster } from "../../core/cluster.ts";
import { formatCluster, readClusterFile } from "../../host/config/cluster_file.ts";
import { readReplicaFolder } from "../../host/config/replica_folder.ts";
import { eventually, startCluster, swle } from "../support/processes.ts";

/** Runs `test` on a new cluster, then demands that no replica has logged a secret. */
export async function withCluster(
  options: LocalClusterOptions,
  test: (local: LocalCluster, secrets: Uint8Array[]) => Promise<void>,
): Promise<void> {
  let log = "";
  await using local = await startCluster({ ...options, onLog: (_, line) => log += line + "\n" });
  const folders = await Promise.all(local.ids.map((id) => readReplicaFolder(local.folder(id))));
  const secrets = [Buffer.from(local.token), ...folders.map(({ secretKey }) => secretKey)];
  await test(local, secrets);
  await local.kill(...local.ids);
  assert.match(log, /started/);
  for (const secret of secrets.map((bytes) => Buffer.from(bytes))) {
    const forms = (["utf8", "hex", "base64"] as const).map((encoding) => secret.toString(encoding));
    for (const form of [...forms, secret.join(), secret.join(", ")]) {
      assert.ok(!log.includes(form), "a secret is in a log");
    }
  }
  assert.doesNotMatch(log, /PRIVATE KEY/);
}

/** Runs `action` under concurrent clients, and demands that their history is linearizable. */
export async function underLoad(
  local: LocalCluster,
  action: (nextWrite: () => Promise<unknown>) => Promise<void>,
): Promise<void> {
  await using workload = new Workload(local, 1);
  const nextWrite = (sinceMs = performance.now()) =>
    eventually(() => workload.lastWriteSentMs > sinceMs);
  await nextWrite();
  await action(nextWrite);
  await workload.finish();
  assert.deepEqual([...workload.errors, ...checkHistory(workload.history)], []);
}

/** Adds 1 to a counter at one replica, retrying as a careful caller would. */
export function increment(
  local: LocalCluster,
  id: number,
  idempotencyKey: string = crypto.randomUUID(),
): Promise<{ value: number; height: number }> {
  return eventually(async () => {
    const response = await tryIncrement(local, id, idempotencyKey);
    const body = await response.json();
    assert.equal(response.status, 200, JSON.stringify(body));
    return body;
  });
}

export function tryIncrement(local: LocalCluster, id: number, key: string): Promise<Response> {
  const headers = { "idempotency-key": key };
  return local.request(id, "/v1/kv/n/increment", { method: "POST", headers });
}

/** With another replica dead, a quorum needs `id`. Returns the counter as `id` computed it. */
export async function assertVotes(local: LocalCluster, id: number): Promise<number> {
  const other = (id + 1) % local.ids.length;
  await local.kill(other);
  const { value } = await increment(local, id);
  await local.restart(other);
  return value;
}

async function editClusterFile(path: string, change: Partial<Cluster>): Promise<void> {
  await Deno.writeTextFile(path, formatCluster({ ...await readClusterFile(path), ...change }));
}

/** Restarts each replica in turn with a changed `cluster.json`, and runs `meanwhile` while it is down. */
export async function roll(
  local: LocalCluster,
  change: Partial<Cluster>,
  meanwhile: () => Promise<unknown>,
): Promise<void> {
  for (const id of local.ids) {
    assert.equal((await local.terminate(id)).code, 0);
    await editClusterFile(`${local.folder(id)}/cluster.json`, change);
    await meanwhile();
    local.spawn(id);
    await eventually(() => local.get(id, "/readyz"));
  }
}

/** Runs a command that must succeed, and returns its JSON. */
export async function swleJson(...args: string[]) {
  const { code, stdout, stderr } = await swle([...args, "--json"]);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}
