import assert from "node:assert/strict";
import { utf8 } from "../../../core/wire/bytes.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { Kind } from "../../../core/wire/statement.ts";
import type { Write } from "../../../core/writes.ts";
import { remarksOn, verifyFolder } from "../../../host/maintenance/verify.ts";
import * as foreign from "../../actors/storage/fixtures.ts";
import { child, keep, snapshot } from "../../actors/storage/fixtures.ts";
import { storedCluster } from "./stored_cluster.ts";

Deno.test("a sound replica passes, and blocks with no proof yet are reported", async () => {
  using c = await storedCluster();
  assert.deepEqual(remarksOn(await verifyFolder(c.folder(1))), []);
  c.fill(
    1,
    ...c.blocks.flatMap((block, i) => c.commit(block, i === 1 || i === 3)),
    ...snapshot(c.blocks[2]!.header, "a", "b"),
    { type: "prune", throughHeight: 1 },
    keep(child(c.blocks[5]!.header)),
    c.accuse(3),
  );
  const report = await verifyFolder(c.folder(1));
  assert.deepEqual(report, {
    ...{ replica: 1, height: 6, head: c.blocks[5]!.header.hash, blocks: 5, certificates: 2 },
    ...{ provenHeight: 4, pendingBlocks: 1, snapshots: [3], equivocators: [3] },
    ...{ epoch: 0, history: c.cluster.identity, transitions: 0 },
    hasSafetyRecord: true,
    awaitsHistory: false,
  });
  assert.match(
    remarksOn(report).join("\n"),
    /replica 3 voted twice.\nBlocks 5 to 6 have no commit/,
  );
});

Deno.test("a replica that holds only a snapshot passes", async () => {
  using c = await storedCluster();
  c.wipe(0);
  c.fill(0, ...snapshot(c.blocks[4]!.header, "a"));
  const remarks = remarksOn(await verifyFolder(c.folder(0)));
  assert.match(remarks.join("\n"), /Block 5 has no commit.*\n.*recovers before it votes/);
});

Deno.test("forgeries with sound checksums are found", async () => {
  using c = await storedCluster();
  const [one, two] = [c.blocks[0]!, c.blocks[1]!];
  const { header } = one;
  const proof = c.proofOf(header);
  const proven = (by: typeof proof): Write[] => [keep(one), { type: "commit", header, proof: by }];
  const hash = sha256(utf8("a"));
  const { first } = c.accuse(1).equivocation;
  const forgeries: [Write[], RegExp][] = [
    [foreign.commit(one), /lacks a quorum of valid signatures/],
    [proven({ ...proof, votes: proof.votes.slice(1) }), /lacks a quorum/],
    [proven({ ...proof, votes: proof.votes.map(() => proof.votes[0]!) }), /lacks a quorum/],
    [proven(c.proofOf(two.header)), /not a commit certificate for it/],
    [proven(c.proofOf(header, Kind.prepare)), /not a commit certificate for it/],
    [c.commit({ header, requests: two.requests }), /requests of block 1 do not match/],
    [c.commit(child(foreign.genesis)), /genesis/],
    [[{ type: "chunk", hash, bytes: utf8("b") }, ...snapshot(header, "a")], /not match its hash/],
    [[...c.commit(one), ...snapshot(child(foreign.genesis).header, "a")], /not on the chain/],
    [[foreign.accuse(1)], /evidence against replica 1/],
    [[{ type: "evidence", equivocation: { first, second: first } }], /evidence against replica 1/],
  ];
  for (const [writes, message] of forgeries) {
    c.wipe(0);
    c.fill(0, ...writes);
    await assert.rejects(verifyFolder(c.folder(0)), { code: "damaged", message });
  }
});

Deno.test("a running replica, or a folder without a database, is refused", async () => {
  using c = await storedCluster();
  using _running = c.store(0);
  await assert.rejects(verifyFolder(c.folder(0)), { code: "configuration", message: /in use/ });
  c.wipe(1);
  await assert.rejects(verifyFolder(c.folder(1)), /has no database/);
  await assert.rejects(verifyFolder(c.path), /holds a whole cluster/);
});
