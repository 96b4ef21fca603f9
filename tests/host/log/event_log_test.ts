import assert from "node:assert/strict";
import { eventLog } from "../../../host/log/event_log.ts";
import { Log } from "../../../host/log/log.ts";
import type { PeerState } from "../../../core/events.ts";
import type { ReplicaFolder } from "../../../host/config/replica_folder.ts";
import { createCluster } from "../../../host/config/create_cluster.ts";
import { differenceBetween } from "../../../net/link/terms.ts";
import { scriptedService } from "../../actors/telemetry/scripted_service.ts";
import { eventually } from "../../support/processes.ts";

const { cluster } = await createCluster();
const REFUSED = "nothing listens at its address";

async function logged(graceMs?: number, refillMs?: number, self = 0) {
  const lines: string[] = [];
  const log = new Log({ refillMs, output: (line) => lines.push(line.replace(/^\S+ /, "")) });
  const attachment = await eventLog(log, graceMs)({ self, cluster } as ReplicaFolder);
  const { service, ...script } = scriptedService(self);
  const { emit } = script;
  attachment.onCreate!(service);
  service.subscribe(attachment.onEvent!);
  const peer = (peer: number, state: PeerState, reason?: string) =>
    emit({ type: "peer", peer, state, reason });
  const count = (length: number) => eventually(() => assert.equal(lines.length, length));
  return { lines, ...script, peer, count, [Symbol.dispose]: () => void attachment.close!() };
}

Deno.test("a peer that is still starting is no news, until the grace ends", async () => {
  using log = await logged(20);
  log.peer(1, "down", REFUSED);
  log.peer(2, "down", REFUSED);
  log.peer(1, "up");
  assert.deepEqual(log.lines, []);
  await log.count(1);
  assert.deepEqual(log.lines, [`WARN  replica 2 is down: ${REFUSED}`]);
});

Deno.test("each kind of mismatch is an error at once, and only once", async () => {
  for (const name of ["wire", "members", "epoch", "identity"]) {
    using log = await logged();
    const reason = differenceBetween(new Map([[name, "1"]]), new Map([[name, "2"]]));
    for (const said of [REFUSED, reason, "it closed the connection", reason]) {
      log.peer(1, "down", said);
    }
    assert.deepEqual(log.lines, [`ERROR replica 1 is down: ${reason}`]);
  }
});

Deno.test("the log says who is excluded, why and until when, and who is readmitted", async () => {
  using log = await logged();
  log.state.excluded = [{ replica: 3, reason: "probation", untilView: 304, strikes: 1 }];
  log.emit({ type: "score", view: 4, replica: 3, rule: "probation", score: 0 });
  await log.count(1);
  Object.assign(log.state, { view: 304, excluded: [] });
  log.emit({ type: "view", view: 304, leader: 0, finalized: true });
  await log.count(2);
  assert.match(log.lines[0], /replica 3 is excluded .* until view 304: it is on probation/);
  assert.match(log.lines[1], /replica 3 is readmitted .* its probation has ended/);
});

Deno.test("a flood is thinned, hides no other topic, and its last word appears", async () => {
  using log = await logged(undefined, 20);
  log.peer(1, "up");
  for (let i = 0; i < 500; i++) {
    log.peer(1, "silent");
    log.peer(1, "up");
  }
  log.emit({ type: "disk-fault", message: "no\nspace \x1b[31m" });
  assert.equal(log.lines.at(-1), "ERROR voting stops until the disk can be written: no space [31m");
  await log.count(7);
  assert.equal(log.lines[6], "INFO  replica 1 is up (994 earlier on this topic not shown)");
});

Deno.test("a view that fails for want of a replica that is starting is no news", async () => {
  using log = await logged();
  const fail = (view: number) =>
    log.emit({ type: "view-end", view, leader: 3, outcome: "timeout" });
  log.peer(1, "up");
  log.peer(2, "up");
  log.peer(3, "down", REFUSED);
  fail(4);
  assert.deepEqual(log.lines, []);
  log.peer(3, "up");
  log.peer(3, "down", REFUSED);
  fail(8);
  assert.equal(log.lines.at(-1), "WARN  view 8 timed out under its leader, replica 3");
});

Deno.test("catching up after a late start is no news, a peer's or this replica's", async () => {
  using log = await logged();
  log.state.excluded = [
    { replica: 1, reason: "score", untilView: 300, strikes: 0 },
    { replica: 2, reason: "absent", untilView: null, strikes: 0 },
    { replica: 3, reason: "probation", untilView: 304, strikes: 1 },
  ];
  log.peer(2, "up");
  log.peer(2, "syncing");
  await eventually(() => log.lines.some((line) => line.includes("probation")));
  assert.deepEqual(log.lines.filter((line) => !line.includes("probation")), []);
});

Deno.test("the log tells of each epoch, and of this replica's admission and removal", async () => {
  using log = await logged(undefined, undefined, -1);
  log.enterEpoch([0, 1, 3, 4], { id: 4 });
  log.enterEpoch([0, 1, 3, 5], { view: 20 });
  assert.deepEqual(log.lines, [
    "INFO  entered epoch 1 after height 10; added 4; removed 2; members 0, 1, 3, 4; protocol fast",
    "INFO  this replica was admitted as replica 4 in epoch 1",
    "INFO  entered epoch 2 after height 20; added 5; removed 4; members 0, 1, 3, 5; protocol fast",
    "WARN  this replica was removed in epoch 2; it hands over, and then stops",
  ]);
});

Deno.test("a member that was removed while it was away is neither missed nor readmitted", async () => {
  using log = await logged(300);
  log.peer(3, "down", REFUSED);
  log.state.excluded = [{ replica: 3, reason: "probation", untilView: 304, strikes: 1 }];
  await log.count(1);
  log.state.excluded = [{ replica: 4, reason: "absent", untilView: null, strikes: 0 }];
  log.enterEpoch([0, 1, 2, 4]);
  await eventually(() => assert.match(log.lines.at(-1)!, /replica 4 is excluded/));
  assert.deepEqual(log.lines.slice(1).filter((line) => /replica 3/.test(line)), []);
});
