import assert from "node:assert/strict";
import { Database } from "../../../actors/storage/database.ts";
import type { Cluster } from "../../../core/cluster.ts";
import { committeeOf } from "../../../core/committee.ts";
import { clusterAfter } from "../../../core/epochs/change.ts";
import { checkNow } from "../../../core/epochs/native.ts";
import { decodeRestoration } from "../../../core/epochs/restoration.ts";
import { encodeTransition, openTransition } from "../../../core/epochs/transition.ts";
import { type Header, makeHeader, payloadHash } from "../../../core/wire/block.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import type { Write } from "../../../core/writes.ts";
import { approveChange, type ChangeOptions, createMember } from "../../../host/change/mod.ts";
import { encodeProposal, proposeChange } from "../../../host/change/mod.ts";
import { formatCluster, readClusterFile } from "../../../host/config/cluster_file.ts";
import { backupReplica } from "../../../host/maintenance/backup.ts";
import { restoreReplica } from "../../../host/maintenance/restore.ts";
import { verifyFolder } from "../../../host/maintenance/verify.ts";
import { child, open, signing } from "../../actors/storage/fixtures.ts";
import { swle } from "../../support/processes.ts";
import { storedCluster } from "./stored_cluster.ts";

/** The block after `parent` ends the epoch of `cluster`. `keys` are by seat. */
function ending(cluster: Cluster, keys: Uint8Array[], parent: Header, options: ChangeOptions) {
  const proposal = keys.reduce(
    (it, key) => approveChange(it, key),
    proposeChange(cluster, options),
  );
  const request = parseRequest(encodeProposal(proposal));
  const header = makeHeader({ ...child(parent).header, payload: payloadHash([request.digest]) });
  const parts = { request: request.bytes, headers: [header.bytes] };
  const bytes = encodeTransition({ ...parts, proof: signing(cluster, keys).proofOf(header) });
  const { change, charter } = checkNow(openTransition(bytes));
  const enter = { type: "epoch", epoch: charter.epoch, afterView: header.view, bytes } as const;
  const block = { header, requests: [request] };
  return { block, parts, enter, cluster: clusterAfter(cluster, change, charter) };
}

/** Block 2 replaces replica 1 with replica 4, and block 4 changes a setting. */
async function changed() {
  const c = await storedCluster();
  const newcomer = await createMember({ peer: "127.0.0.1:7500", api: "http://127.0.0.1:7501" });
  const [one] = c.blocks;
  const first = ending(c.cluster, c.secretKeys, one.header, {
    add: [newcomer.member],
    remove: [1],
  });
  const keys = [...c.secretKeys.toSpliced(1, 1), newcomer.secretKey];
  const three = child(first.block.header);
  const second = ending(first.cluster, keys, three.header, { set: { timeoutMs: 900 } });
  const later = signing(first.cluster, keys);
  const toEpoch1 = [...c.commit(one), ...c.commit(first.block, false), first.enter];
  const toEpoch2 = [
    ...toEpoch1,
    ...later.commit(three),
    ...c.commit(second.block, false),
    second.enter,
  ];
  /** Evidence from epoch 1 against `id`, signed in `seat`. */
  const accuse = (id: number, seat: number, by = later): Write => ({
    type: "evidence",
    equivocation: { ...by.accuse(seat).equivocation, origin: { epoch: 1, id } },
  });
  const describe = (id: number, cluster: Cluster) =>
    Deno.writeTextFileSync(`${c.folder(id)}/cluster.json`, formatCluster(cluster));
  const backUp = async (...writes: Write[]) => {
    const backup = `${c.path}/backup-${crypto.randomUUID()}`;
    c.wipe(0);
    c.fill(0, ...writes);
    await backupReplica(c.folder(0), backup);
    return backup;
  };
  const parts = { one, first, three, second, later, toEpoch1, toEpoch2 };
  return { ...c, ...parts, oldSigning: c, accuse, describe, backUp };
}

Deno.test("each block and each accusation is checked in its own epoch", async () => {
  using c = await changed();
  c.fill(0, ...c.toEpoch2, c.accuse(4, 3), c.oldSigning.accuse(1));
  for (const cluster of [c.cluster, c.first.cluster, c.second.cluster]) {
    c.describe(0, cluster);
    const { epoch, transitions, certificates, provenHeight, equivocators } = await verifyFolder(
      c.folder(0),
    );
    assert.deepEqual([epoch, transitions, certificates, provenHeight], [2, 2, 2, 4]);
    assert.deepEqual(equivocators, [1, 4]);
  }
  c.describe(0, { ...c.first.cluster, consensus: { ...c.first.cluster.consensus, batch: 7 } });
  await assert.rejects(verifyFolder(c.folder(0)), /batch 7, and not the 400 of epoch 1/);
});

Deno.test("forged epochs are found", async () => {
  using c = await changed();
  const { one, first, second, three } = c;
  const unproven = encodeTransition({ ...first.parts, proof: c.later.proofOf(first.block.header) });
  const other = ending(c.cluster, c.secretKeys, one.header, { set: { batch: 7 } });
  const forgeries: [Write[], RegExp][] = [
    [[...c.toEpoch1, ...c.commit(three)], /certificate of block 3 lacks a quorum/],
    [[...c.commit(one), ...c.later.commit(first.block), first.enter], /block 2 lacks a quorum/],
    [
      [...c.commit(one), ...c.commit(other.block), first.enter],
      /block 2 is not the one that began/,
    ],
    [[{ ...first.enter, bytes: unproven }], /epoch 1 is not proven: no quorum committed/],
    [[other.enter, second.enter], /epoch 2 is not proven: it does not follow epoch 1/],
    [[second.enter], /the change that began epoch 1 is missing/],
    [[{ ...first.enter, bytes: unproven.subarray(0, 99) }], /damaged/],
    [[...c.toEpoch1, c.accuse(3, 3)], /evidence against replica 3/],
    [[...c.toEpoch1, c.accuse(0, 0, c.oldSigning)], /evidence against replica 0/],
    [[c.accuse(0, 0)], /evidence against replica 0/],
  ];
  for (const [writes, message] of forgeries) {
    c.wipe(0);
    c.fill(0, ...writes);
    await assert.rejects(verifyFolder(c.folder(0)), { code: "damaged", message });
  }
});

Deno.test("a backup from a stale folder describes the latest epoch", async () => {
  using c = await changed();
  const backup = await c.backUp(...c.toEpoch2);
  assert.deepEqual(committeeOf(await readClusterFile(backup)), committeeOf(c.second.cluster));
  assert.equal((await verifyFolder(backup)).epoch, 2);
  using database = Database.open(backup, { readOnly: true });
  assert.equal(database.pragma("user_version"), 2);
});

Deno.test("a member or a candidate takes a backup of any earlier epoch", async () => {
  using c = await changed();
  const addresses = ["--peer", "127.0.0.1:7600", "--api", "http://127.0.0.1:7601"];
  assert.equal((await swle(["member", c.folder(9), ...addresses])).code, 0);
  for (const [epoch, writes] of [c.commit(c.one), c.toEpoch1].entries()) {
    const backup = await c.backUp(...writes);
    for (const [id, replica] of [[3, 3], [9, -1]]) {
      c.describe(id, c.second.cluster);
      c.wipe(id);
      assert.equal((await restoreReplica(backup, c.folder(id))).replica, replica);
      const report = await verifyFolder(c.folder(id));
      assert.deepEqual([report.replica, report.epoch, report.certificates], [replica, epoch, 1]);
    }
    c.wipe(9);
    await assert.rejects(
      restoreReplica(backup, c.folder(9), { wholeCluster: true }),
      /not a member/,
    );
  }
});

Deno.test("a database that nothing beside it can vouch for is not called sound", async () => {
  using c = await changed();
  c.fill(0, ...c.commit(c.one));
  c.describe(0, c.first.cluster);
  await assert.rejects(verifyFolder(c.folder(0)), /still in epoch 0/);
});

Deno.test("a whole cluster goes back to the last block that anything proves", async () => {
  using c = await changed();
  const unproven = [...c.toEpoch1, ...c.later.commit(c.three, false), c.second.enter];
  const cases: [Write[], number, Cluster, number[]][] = [
    [c.toEpoch2, 4, c.second.cluster, [4]],
    [unproven, 2, c.first.cluster, [4]],
    [[...c.commit(c.one), c.first.enter, c.second.enter], 1, c.cluster, []],
  ];
  const nonces = new Set();
  for (const [writes, height, last, equivocators] of cases) {
    const backup = await c.backUp(...writes, c.accuse(4, 3));
    for (const cluster of [c.cluster, c.second.cluster]) {
      c.describe(2, cluster);
      c.wipe(2);
      const report = await restoreReplica(backup, c.folder(2), { wholeCluster: true });
      assert.deepEqual([report.height, report.equivocators], [height, equivocators]);
      using store = open(c.folder(2), { committee: committeeOf(cluster), self: 2 });
      const { from, nonce } = decodeRestoration(store.restoration());
      assert.deepEqual(from, committeeOf(last).charter);
      assert.deepEqual([store.transitions().length, store.safety()], [last.epoch, undefined]);
      nonces.add(nonce);
    }
  }
  assert.equal(nonces.size, 2 * cases.length);
  // Or a backup of it would begin a history with the same nonce.
  assert.equal((await backupReplica(c.folder(2), `${c.path}/again`)).awaitsHistory, false);
});

Deno.test("one replica is not restored to blocks that a new history left behind", async () => {
  using c = await changed();
  const { start } = c.first.cluster;
  c.describe(2, { ...c.first.cluster, history: start.block });
  c.wipe(2);
  const [one, two] = c.blocks.map((block) => c.commit(block));
  await assert.rejects(restoreReplica(await c.backUp(...one, ...two), c.folder(2)), /left behind/);
  assert.equal((await restoreReplica(await c.backUp(...one), c.folder(2))).height, 1);
});
