import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { freePortRange } from "../../bench/free_ports.ts";
import { startReaper } from "../../bench/reaper.ts";
import { ReplicaProcess } from "../../bench/replica_process.ts";
import { swleCommand } from "../../bench/swle_command.ts";
import { Client } from "../../client.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { readClusterFile } from "../../host/config/cluster_file.ts";
import { verifyFolder } from "../../host/maintenance/verify.ts";
import { firstRelease, hasFirstRelease } from "../support/first_release.ts";
import { assertRefused, eventually, swle } from "../support/processes.ts";
import { swleJson } from "./operator.ts";

const LOAD_PAUSE_MS = 50;

/** A cluster that `command` made, whose replicas may each run another release. */
async function mixedCluster(command: string[]) {
  const dir = await Deno.makeTempDir({ prefix: "swle-" });
  const reaper = startReaper(dir);
  const flags = ["--base-port", `${freePortRange(8)}`, "--timeout", "500ms"];
  const made = spawnSync(command[0], [...command.slice(1), "init", dir, ...flags]);
  assert.equal(made.status, 0, String(made.stderr));
  const file = `${dir}/cluster.json`;
  const json = JSON.parse(await Deno.readTextFile(file));
  const processes: ReplicaProcess[] = [];
  const folder = (id: number) => `${dir}/replica-${id}`;
  const call = async (id: number, path: string, init?: RequestInit) => {
    const response = await fetch(json.replicas[id].api + path, init);
    const body = await response.json();
    assert.equal(response.status, 200, `${JSON.stringify(body)}\n${processes[id].log}`);
    return body;
  };
  const stop = async (id: number, signal: Deno.Signal = "SIGTERM") => {
    processes[id]?.signal(signal);
    await processes[id]?.exited;
  };
  /** Stops the replica if it runs, and starts it with `words`. */
  const run = async (id: number, words: string[]) => {
    await stop(id);
    processes[id] = new ReplicaProcess([...words, "run", folder(id)], undefined, () => {});
    reaper?.watch(processes.map(({ pid }) => pid));
    await eventually(() => call(id, "/readyz"));
  };
  const close = async () => {
    await Promise.all(processes.map((_, id) => stop(id, "SIGKILL")));
    await Deno.remove(dir, { recursive: true }).finally(() => reaper?.close());
  };
  return { dir, file, json, folder, call, run, stop, [Symbol.asyncDispose]: close };
}

Deno.test({
  name: "a cluster of release 0.1.0 is upgraded under load (needs that commit in the clone)",
  ignore: !hasFirstRelease,
}, async (t) => {
  using old = firstRelease();
  await using cluster = await mixedCluster(old.command);
  const { file, call, run } = cluster;
  await Promise.all([0, 1, 2, 3].map((id) => run(id, old.command)));
  using oldClient = new (await old.importClient()).Client(cluster.json);
  const keyed = async (id: number, key: string) => {
    const init = { method: "POST", headers: { "idempotency-key": key } };
    return (await call(id, "/v1/kv/keyed/increment", init)).value;
  };
  await oldClient.put("colour", "teal");
  assert.deepEqual(await oldClient.appendAll(["zero", "one"]), [0, 1]);
  assert.equal(await keyed(0, "in 0.1.0"), 1);

  const stopping = new AbortController();
  let count = 0;
  const load = (async () => {
    for (; !stopping.signal.aborted; await sleep(LOAD_PAUSE_MS)) {
      assert.equal(await oldClient.increment("load"), ++count);
    }
  })();
  load.catch(() => {});
  using _load = { [Symbol.dispose]: () => stopping.abort() };
  const change = `${cluster.dir}/upgrade.json`;

  await t.step("with two replicas on each release it runs, and refuses the upgrade", async () => {
    for (const id of [0, 1]) await run(id, swleCommand());
    assert.equal(await keyed(0, "while mixed"), 2);
    await swleJson("change", "propose", change, "--cluster", file, "--upgrade");
    for (const id of [0, 1, 2]) await swleJson("change", "approve", change, cluster.folder(id));
    const refused = await swle(["change", "apply", change, "--cluster", file]);
    const lastLine = refused.stderr.slice(refused.stderr.lastIndexOf("swle: "));
    assertRefused({ ...refused, stderr: lastLine }, 1, /replicas 2, 3 .*release 0\.1/);
    assert.equal((await call(0, "/v1/status")).epoch, 0);
  });

  await t.step("with a quorum on the new one, it takes up format 2 and fast", async () => {
    await run(2, swleCommand());
    await swleJson("change", "apply", change, "--cluster", file);
    const { version, epoch, consensus } = await readClusterFile(file);
    assert.deepEqual([version, epoch, consensus.protocol], [2, 1, "fast"]);
    assert.equal(await oldClient.append("two"), 2);
    const { replicas, ready } = await swleJson("status", "--cluster", file);
    assert.equal(ready, 3);
    assert.match(replicas[3].problem, /runs release 0\.1/);
  });

  await t.step("the last catches up once it is upgraded, and all data is there", async () => {
    await run(3, swleCommand());
    await eventually(async () => assert.equal((await call(3, "/v1/status")).epoch, 1));
    stopping.abort();
    await load;
    // From here on a quorum needs replica 3.
    await cluster.stop(0);
    const answers = [
      await keyed(3, "in 0.1.0"),
      await keyed(3, "while mixed"),
      await keyed(3, "new"),
    ];
    assert.deepEqual(answers, [1, 2, 3]);
    using client = new Client(await readClusterFile(file));
    for (const each of [client, oldClient]) {
      assert.equal(fromUtf8(await each.get("colour")), "teal");
      assert.equal(await each.increment("load"), ++count);
      assert.deepEqual((await each.readLog(0)).entries.map(fromUtf8), ["zero", "one", "two"]);
    }
    const { epoch, transitions } = await verifyFolder(cluster.folder(0));
    assert.deepEqual([epoch, transitions], [1, 1]);
  });
});
