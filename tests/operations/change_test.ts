import assert from "node:assert/strict";
import { join } from "node:path";
import { freePortRange } from "../../bench/free_ports.ts";
import { ReplicaProcess } from "../../bench/replica_process.ts";
import { swleCommand } from "../../bench/swle_command.ts";
import { approveChange, proposeChange } from "../../host/change/mod.ts";
import { readKeyFile } from "../../host/config/secret_files.ts";
import { readClusterFile } from "../../host/config/cluster_file.ts";
import { assertRefused, eventually, swle, tempFolder } from "../support/processes.ts";

Deno.test("members born apart form a cluster, replace one of their own, and move another", async () => {
  await using stack = new AsyncDisposableStack();
  const cwd = stack.use(tempFolder()).path;
  const port = freePortRange(12);
  const peer = (i: number) => `127.0.0.1:${port + 2 * i}`;
  const api = (i: number) => `http://127.0.0.1:${port + 2 * i + 1}`;
  const attempt = (line: string) => swle(line.split(" "), { cwd });
  const run = async (line: string) => {
    const { code, stdout, stderr } = await attempt(line);
    assert.equal(code, 0, `${line}: ${stderr}`);
    return stdout;
  };
  const copy = (from: string, to: string) => Deno.copyFileSync(join(cwd, from), join(cwd, to));
  const start = (id: number) => {
    copy("old.json", `${id}/cluster.json`);
    const replica = new ReplicaProcess([...swleCommand(), "run", `${cwd}/${id}`], {}, () => {});
    return stack.adopt(replica, async () => void (replica.signal("SIGKILL"), await replica.exited));
  };
  const approve = (file: string, ...ids: number[]) =>
    Promise.all(ids.map((id) => run(`change approve ${file} ${id}`)));
  const ids = [0, 1, 2, 3, 4];

  await Promise.all(ids.map((id) => run(`member ${id} --peer ${peer(id)} --api ${api(id)}`)));
  await run("init . --timeout 500ms --members 0/member.json,1,2,3");
  copy("cluster.json", "old.json");
  const replicas = ids.map(start);
  await Promise.all([
    run("increment visits"),
    run(`change propose swap.json --remove 1 --add 4/member.json --set replicas.2.api=${api(5)}`),
    eventually(() => assert.match(replicas[4]!.log, /waiting to be admitted/)),
  ]);

  let late = proposeChange(await readClusterFile(cwd), { set: { batch: 7 } });
  for (const id of [0, 1, 2]) {
    late = approveChange(late, await readKeyFile(`${cwd}/${id}/replica.key`));
  }
  Deno.writeTextFileSync(`${cwd}/late.json`, JSON.stringify(late));

  await approve("swap.json", 0, 1);
  assertRefused(await attempt("change apply swap.json"), 1, /2 of the 3 approvals/);
  assert.match(
    (await approve("swap.json", 3))[0]!,
    /Remove replica 1[^]*Add replica 4[^]*3 of the 3/,
  );
  assert.match(await run("change apply swap.json"), /is in force: epoch 1, members 0, 2, 3, 4/);
  const cluster = await readClusterFile(cwd);
  assert.equal((await replicas[1]!.exited).code, 0);
  assert.match(replicas[1]!.log, /replica 1 was removed from the cluster, and exits/);
  await eventually(async () => assert.deepEqual(await readClusterFile(`${cwd}/4`), cluster));

  // With replica 0 gone too, the quorum needs the newcomer and the one that restarts.
  for (const id of [0, 2]) replicas[id]!.signal("SIGKILL");
  await replicas[2]!.exited;
  await eventually(async () => assert.deepEqual(await readClusterFile(`${cwd}/3`), cluster));
  start(2);
  const [stale, value, removed] = await Promise.all([
    attempt("change apply late.json --cluster old.json"),
    run("increment visits --cluster old.json"),
    start(1).exited,
  ]);
  assert.match(stale.stderr, /the change is stale/);
  assert.deepEqual([stale.code, value, removed.code], [1, "2\n", 0]);
  assert.equal((await (await fetch(`${api(5)}/v1/status`)).json()).id, 2);
});
