import assert from "node:assert/strict";
import type { Cluster } from "../../../core/cluster.ts";
import { committeeOf } from "../../../core/committee.ts";
import { checkChange, decodeChange } from "../../../core/epochs/change.ts";
import { checkNow } from "../../../core/epochs/native.ts";
import {
  approveChange,
  type ChangeOptions,
  createClusterOf,
  createMember,
  describeChange,
  encodeProposal,
  parseProposal,
  type Proposal,
  proposeChange,
} from "../../../host/change/mod.ts";
import { newProposal, outcomeOf } from "../../../host/change/proposal.ts";
import { parseCluster } from "../../../host/config/cluster_file.ts";

const born = await Promise.all(
  [0, 1, 2, 3, 4, 5].map((i) =>
    createMember({ peer: `host-${i}:7400`, api: `https://host-${i}:7401` })
  ),
);
const records = born.map(({ member }) => member);
const keys = born.map(({ secretKey }) => secretKey);
const cluster = createClusterOf(records.slice(0, 4));
const replacing = proposeChange(cluster, { add: [records[4]!], remove: [1] });
const after = (options: ChangeOptions, from = cluster) =>
  outcomeOf(from, proposeChange(from, options).change);
const copy = <T>(value: T): T => JSON.parse(JSON.stringify(value));

Deno.test("the same records found a new cluster each time, on the transport that they imply", async () => {
  assert.notEqual(createClusterOf(records.slice(0, 4)).identity, cluster.identity);
  const overHttp = createClusterOf(records, { transport: "http" });
  assert.equal(overHttp.replicas[5]!.peer, "https://host-5:7400/swle");
  assert.equal(createClusterOf(overHttp.replicas).transport, "http");
  await assert.rejects(createMember({ peer: "a:1", api: "http://a:6000" }), /block port 6000/);
  await assert.rejects(createMember({ peer: "a", api: "http://a:7401" }), /peer must be host:port/);
});

Deno.test("a proposal passed around as JSON gathers the quorum that replicas demand", () => {
  const check = (proposal: Proposal) =>
    checkNow(checkChange(decodeChange(encodeProposal(proposal)), committeeOf(cluster).charter));
  const two = [0, 1, 1].reduce((it, id) => copy(approveChange(it, keys[id]!, cluster)), replacing);
  assert.equal(two.approvals.length, 2);
  assert.throws(() => check(two), /2 of the 3 approvals/);
  check(approveChange(two, keys[3]!));
});

Deno.test("an id is never used again, and a member that moves keeps its own", async () => {
  const grown = after({ add: [records[4]!] });
  const replaced = after({ add: [records[5]!] }, after({ remove: [4] }, grown));
  assert.deepEqual(replaced.replicas.map(({ id }) => id), [0, 1, 2, 3, 5]);
  const moved = await createMember({ peer: "new:1", api: "https://new:2000", secretKey: keys[5] });
  assert.deepEqual(after({ add: [moved.member] }, replaced).replicas[4], {
    id: 5,
    ...moved.member,
  });
  const set = { "replicas.5.peer": "new:1", "replicas.5.api": "https://host-5:9000" };
  const { peer, api } = after({ set }, replaced).replicas[4]!;
  assert.deepEqual([peer, api], Object.values(set));
});

Deno.test("defaults follow n, and chosen settings stay", () => {
  const add = [records[4]!];
  assert.deepEqual(after({ add }).consensus, createClusterOf(records.slice(0, 5)).consensus);
  const chosen = { windowViews: 20, normalizeViews: 77, scoreChanges: { timeout: -99 } };
  assert.deepEqual(
    after({ add }, createClusterOf(records.slice(0, 4), chosen)).consensus,
    createClusterOf(records.slice(0, 5), chosen).consensus,
  );
  const narrow = createClusterOf(records.slice(0, 4), { windowViews: 8 });
  assert.throws(() => after({ add }, narrow), /windowViews is 8.*multiple of 5/);
  assert.equal(after({ add, set: { windowViews: 10 } }, narrow).consensus.windowViews, 10);
});

Deno.test("the words show every part of a change", () => {
  const { publicKey } = records[5]!;
  const set = {
    "consensus.timeoutMs": "900",
    "scoreChanges.promote": 2,
    "replicas.2.api": "https://host-2:9000/\x1b[2K",
    retainBlocks: 50,
    clients: publicKey.toUpperCase(),
  };
  const words = describeChange(proposeChange(cluster, { add: [records[4]!], remove: [1], set }));
  assert.deepEqual(words.split("\n").slice(1), [
    "  Remove replica 1: peer host-1:7400, API https://host-1:7401",
    `    key ${records[1]!.publicKey}`,
    "  Move replica 2 to peer host-2:7400, API https://host-2:9000/\\u{1b}[2K",
    `    key ${records[2]!.publicKey}`,
    "  Add replica 4: peer host-4:7400, API https://host-4:7401",
    `    key ${records[4]!.publicKey}`,
    "  Set scoreChanges.promote from 1 to 2",
    "  Set timeoutMs from 1500 to 900",
    "  Set retainBlocks to 50",
    "  Let only these clients write:",
    `    key ${publicKey}`,
    "The members will be 0, 2, 3, 4: a quorum is 3, and 1 may fail.",
  ]);
  assert.match(describeChange(proposeChange(cluster, { set: { clients: "" } })), /anyone/);
});

Deno.test("a cluster of format 1 changes only with an upgrade, and keeps its identity", () => {
  const old = parseCluster({ version: 1, consensus: {}, replicas: cluster.replicas });
  assert.throws(() => after({ set: { protocol: "fast" } }, old), /add --upgrade/);
  const { version, identity, consensus } = after({ upgrade: true }, old);
  assert.deepEqual([version, identity, consensus.protocol], [2, committeeOf(old).identity, "fast"]);
  const basic = after({ upgrade: true, set: { protocol: "basic" } }, old);
  assert.equal(basic.consensus.protocol, "basic");
});

Deno.test("each mistake in a change is named when it is proposed", () => {
  const mistakes: [ChangeOptions, RegExp][] = [
    [{}, /nothing is to change/],
    [{ upgrade: true }, /format 2 already/],
    [{ remove: [9] }, /no replica 9/],
    [{ remove: [0] }, /leave 3 members/],
    [{ remove: [0, 1], add: records.slice(4) }, /only 1 can go at once/],
    [{ add: [records[2]!] }, /is replica 2 already/],
    [{ add: [records[4]!, records[4]!] }, /added twice/],
    [{ add: [records[2]!], remove: [2] }, /same key; make a new key/],
    [
      { add: [{ ...records[4]!, peer: "host-3:7400" }], remove: [0] },
      /replicas.3.peer and .*4.peer/,
    ],
    [{ set: { timeoutms: 5 } }, /did you mean timeoutMs/],
    [{ set: { timeout: 500 } }, /could mean timeoutMs/],
    [{ set: { timeoutMs: 5 } }, /timeoutMs must be a whole number from 50/],
    [{ set: { batch: "" } }, /batch must be a whole number/],
    [{ set: { retainBlocks: 0 } }, /retainBlocks must be a whole number from 1/],
    [{ set: { protocol: "quick" } }, /"fast" or "basic"/],
    [{ set: { transport: "http" } }, /cannot alter the transport/],
    [{ set: { clients: "abc" } }, /64 hex digits/],
    [{ set: { "replicas.1.api": "https://new:7401" } }, /certificate of replica 1 is not for/],
  ];
  for (const [options, cause] of mistakes) {
    assert.throws(() => proposeChange(cluster, options), cause);
  }
});

Deno.test("a member with an old file approves, but not what is stale or foreign", () => {
  const next = outcomeOf(cluster, replacing.change);
  const later = proposeChange(next, { set: { batch: 9 } });
  assert.equal(approveChange(later, keys[4]!, cluster).approvals.length, 1);
  const refuses = (proposal: Proposal, id: number, known: Cluster, message: RegExp) =>
    assert.throws(() => approveChange(proposal, keys[id]!, known), { code: "invalid", message });
  refuses(later, 1, cluster, /not a member in epoch 1/);
  refuses(replacing, 0, next, /stale/);
  refuses(later, 0, createClusterOf(records), /another cluster/);
  refuses(replacing, 0, { ...cluster, clients: [records[4]!.publicKey] }, /does not fit/);
});

Deno.test("an edited proposal is refused, also with its checksum put right", () => {
  // deno-lint-ignore no-explicit-any
  const edits: [(change: any) => unknown, RegExp][] = [
    [(c) => c.nonces = [], /unknown field "nonces"/],
    [(c) => c.places.push({ ...records[0], id: 7 }), /addresses do not fit/],
    [(c) => c.places.shift(), /addresses do not fit/],
    [(c) => c.places[1].peer = "nowhere", /must be host:port/],
    [(c) => delete c.to.consensus.batch, /incomplete/],
    [(c) => c.from.consensus.batch = 1, /does not start from/],
    [(c) => c.to.replicas = null, /must be a list/],
    [(c) => c.to.consensus.batch = 1, /altered after replica 0 approved/],
  ];
  const signed = approveChange(replacing, keys[0]!);
  for (const [edit, message] of edits) {
    const edited = copy(signed);
    edit(edited.change);
    assert.throws(() => parseProposal(edited), { code: "invalid", message: /altered/ });
    const mended = { ...newProposal(cluster, edited.change), approvals: signed.approvals };
    assert.throws(() => parseProposal(mended), { code: "invalid", message });
  }
  assert.throws(() => parseProposal({ ...signed, version: 2 }), /upgrade swle/);
  assert.throws(() => parseProposal(cluster), /not a change/);
});
