import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { freePortRange } from "../../../bench/free_ports.ts";
import { approveChange, encodeProposal, proposeChange } from "../../../host/change/mod.ts";
import { readReplicaFolder } from "../../../host/config/replica_folder.ts";
import { assertRefused, eventually, swle, tempFolder } from "../../support/processes.ts";
import { swleJson } from "../../operations/operator.ts";
import { startDev } from "./dev_process.ts";

const POST = { method: "POST" };

Deno.test("swle dev", async (t) => {
  const basePort = freePortRange(8);
  await using dev = await startDev(["--base-port", String(basePort), "--timeout", "750ms"]);
  const picture = async (id = 0) => (await dev.call(id, "/dashboard/picture")).body;

  await t.step("starts ready and idle, on the ports of swle init", async () => {
    assert.equal(dev.started.dashboard, `http://127.0.0.1:${basePort + 1}/`);
    const { status, dev: state } = await picture();
    assert.deepEqual([status.ready, status.height, state.load], [true, 0, false]);
  });

  await t.step("refuses unknown commands and replicas, and pages of other origins", async () => {
    await dev.type("explode 1");
    await dev.type("crash 4");
    await eventually(() => /not a command.*\n.*an id from 0 to 3/.test(dev.output.stderr));
    assert.equal((await dev.call(0, "/dev/replicas/x/crash", POST)).status, 404);
    const foreign = { ...POST, headers: { origin: "http://example.com" } };
    assert.equal((await dev.call(0, "/dev/replicas/1/crash", foreign)).status, 403);
    assert.deepEqual(new Set((await picture()).dev.replicas), new Set(["running"]));
  });

  await t.step("a slowed replica leads late, and its pace shows that", async () => {
    assert.equal((await dev.call(0, "/dev/replicas/1/slow", POST)).body.replicas[1], "slowed");
    await eventually(async () => {
      await dev.call(0, "/v1/kv/a", { method: "PUT", body: "a" });
      const { body } = await dev.call(0, "/metrics");
      return Number(/^swle_pace_seconds{.*member="1"} (.*)$/m.exec(body)[1]) > 0.3;
    });
    await dev.type("revive 1");
  });

  await t.step("a stalled replica times out as a leader, and still votes", async () => {
    await dev.type("s2");
    await dev.type("load");
    await eventually(async () => (await picture()).past.failedViews[2] > 0);
    await dev.call(0, "/dev/load/off", POST);
    // Without replica 3, no quorum lacks replica 2.
    await dev.call(0, "/dev/replicas/3/crash", POST);
    await eventually(async () =>
      (await dev.call(0, "/v1/kv/a", { method: "PUT", body: "b" })).status === 200
    );
  });

  await t.step("with every replica crashed, the page answers and can revive them", async () => {
    await Promise.all([0, 1, 2].map((id) => dev.call(0, `/dev/replicas/${id}/crash`, POST)));
    assert.equal((await dev.call(0, "/healthz")).status, 503);
    assert.deepEqual(new Set((await picture()).dev.replicas), new Set(["crashed"]));
    await Promise.all([0, 0, 1, 2, 3].map((id) => dev.call(0, `/dev/replicas/${id}/revive`, POST)));
    await eventually(async () => (await dev.call(3, "/v1/kv/a")).body === "b");
  });

  await t.step("a second one on the same ports says which flag to give", async () => {
    assertRefused(await swle(["dev", "--base-port", String(basePort)]), 2, /in use.*--base-port/);
  });

  await t.step("outlives its input, and on Ctrl-C leaves nothing behind", async () => {
    await dev.endInput();
    await eventually(async () => (await dev.call(1, "/v1/kv/a")).body === "b");
    assert.equal((await dev.stop()).code, 0);
    assert.ok(!existsSync(dirname(dev.started.cluster)));
    assert.deepEqual(JSON.parse(dev.output.stdout), dev.started);
  });
});

Deno.test("swle dev DIR keeps its data, and refuses flags that contradict it", async () => {
  using dir = tempFolder();
  const args = [dir.path, "--base-port", String(freePortRange(8)), "--transport", "http"];
  await using first = await startDev(args);
  assert.equal((await first.call(0, "/v1/kv/a", { method: "PUT", body: "kept" })).status, 200);
  await first.type("quit");
  assert.equal((await first.ended).code, 0);

  assertRefused(await swle(["dev", dir.path, "--replicas", "7"]), 2, /has replicas 4, not 7/);
  await using second = await startDev(args);
  assert.equal((await second.call(1, "/v1/kv/a")).body, "kept");
});

Deno.test("a change shows everywhere, and swle dev carries on with a gap in its ids", async () => {
  using dir = tempFolder();
  const ports = ["--base-port", String(freePortRange(10))];
  await using dev = await startDev([dir.path, ...ports, "--replicas", "5", "--timeout", "750ms"]);
  const picture = async () => (await dev.call(0, "/dashboard/picture")).body;
  const metrics = async () => (await dev.call(0, "/metrics")).body;
  assert.match(await metrics(), /member="1"/);
  const folders = await Promise.all(
    [0, 2, 3, 4].map((id) => readReplicaFolder(`${dir.path}/replica-${id}`)),
  );
  const proposal = folders.reduce(
    (draft, { secretKey }) => approveChange(draft, secretKey),
    proposeChange(folders[0].cluster, { remove: [1] }),
  );
  await dev.type("load");
  const applied = await dev.call(0, "/v1/changes", { ...POST, body: encodeProposal(proposal) });
  assert.equal(applied.status, 200, JSON.stringify(applied.body));
  await eventually(() => /replica 1 was removed/.test(dev.output.stderr));

  await dev.type("stall 4");
  await eventually(async () => (await picture()).past.failedViews[4] > 0);
  const { size, past } = await picture();
  assert.deepEqual([size, Object.keys(past.scores)], [4, ["0", "2", "3", "4"]]);
  assert.ok(past.views.every(({ initial }) => initial !== 1));
  assert.match(await metrics(), /^swle_epoch{.*} 1$/m);
  assert.doesNotMatch(await metrics(), /(member|peer|leader)="1"/);
  const status = await swleJson("status", "--cluster", dir.path, "--timeout", "20s");
  assert.deepEqual([status.epoch, status.members, status.scores[1]], [1, [0, 2, 3, 4], null]);

  await dev.stop();
  await using again = await startDev([dir.path]);
  assert.equal((await again.call(4, "/v1/kv/a", { method: "PUT", body: "b" })).status, 200);
});
