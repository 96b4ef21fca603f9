// What every store must do.

import assert from "node:assert/strict";
import * as fc from "fast-check";
import { MemoryStore } from "../../../actors/storage/memory_store.ts";
import type { Store } from "../../../actors/storage/store.ts";
import type { Header } from "../../../core/wire/block.ts";
import { EMPTY, utf8 } from "../../../core/wire/bytes.ts";
import { headOf } from "../../../core/ledger/manifest.ts";
import type { Write } from "../../../core/writes.ts";
import { accuse, attempt, chainOf, child, commit, contents, genesis, keep } from "./fixtures.ts";
import { open, proofOf, safety, snapshot, tempDir, write } from "./fixtures.ts";

/** Runs `body` on each store. The SQLite one must then show the same after a restart. */
function behaviour(name: string, body: (store: Store) => void, fresh = true) {
  Deno.test(`memory store: ${name}`, () => body(new MemoryStore({ fresh })));
  Deno.test(`SQLite store: ${name}`, () => {
    using dir = tempDir();
    using store = open(dir.path, { fresh });
    body(store);
    const before = contents(store);
    store.close();
    using reopened = open(dir.path);
    assert.deepEqual(contents(reopened), before);
  });
}

const prune = (throughHeight: number): Write => ({ type: "prune", throughHeight });
const retained = (store: Store) => contents(store).headers.flatMap((h) => h?.header.height ?? []);
const snapshotHeights = (store: Store) => store.snapshots().map((m) => headOf(m).height);
const chunksKept = (store: Store, texts: string[]) =>
  texts.filter((text) => contents(store, [text]).chunks[0]);

behaviour("a fresh one has an empty safety record and nothing else", (store) => {
  assert.deepEqual(contents(store), {
    ...{ safety: EMPTY, reputation: undefined, height: 0 },
    ...{ blocks: [undefined, undefined], headers: [undefined, undefined] },
    ...{ pending: [], snapshots: [], chunks: [], evidence: [], transitions: [] },
  });
});

behaviour("a wiped one has no safety record", (store) => {
  write(store, ...commit(child(genesis)));
  assert.equal(store.safety(), undefined);
}, false);

behaviour("the last safety and reputation records win", (store) => {
  write(store, safety("a"), { type: "reputation", bytes: utf8("x") }, safety("b"));
  write(store, { type: "reputation", bytes: EMPTY });
  assert.deepEqual([store.safety(), store.reputation()], [utf8("b"), EMPTY]);
});

behaviour("blocks of no, one and many requests come back with their proofs", (store) => {
  let parent = genesis;
  for (const [sizes, proven] of [[[], true], [[70_000], false], [[0, 9000, 3], true]] as const) {
    const block = child(parent, undefined, [...sizes]);
    write(store, ...commit(block, proven));
    parent = block.header;
    const proof = proven ? proofOf(parent) : undefined;
    assert.deepEqual(store.block(parent.height), { ...block, proof });
    assert.deepEqual(store.header(parent.height), { header: parent, proof });
  }
  assert.equal(store.height(), 3);
});

behaviour(
  "a block displaces that of its view, and a commit drops the views it skipped",
  (store) => {
    const [one, two, other] = [child(genesis, 1), child(genesis, 2), child(genesis, 2, [5])];
    const later = child(other.header, 7);
    write(store, keep(later), keep(two), keep(one), keep(other));
    assert.deepEqual(store.pendingBlocks(), [one, two, other, later]);
    write(store, { type: "commit", header: other.header });
    assert.deepEqual(store.pendingBlocks(), [later]);
  },
);

const entering = (epoch: number, afterView: number): Write => (
  { type: "epoch", epoch, afterView, bytes: utf8(`epoch ${epoch}`) }
);

behaviour("a rival commits once it is kept again", (store) => {
  const [one, other] = [child(genesis, 1), child(genesis, 1, [5])];
  write(store, keep(one), keep(other));
  assert.match(attempt(store, { type: "commit", header: one.header })!.message, /not stored/);
  write(store, keep(one));
  assert.deepEqual(store.pendingBlocks(), [other, one]);
  write(store, { type: "commit", header: one.header });
  assert.deepEqual([store.block(1)?.requests, store.pendingBlocks()], [one.requests, []]);
});

behaviour("an epoch drops the blocks and rivals of later views, or none if refused", (store) => {
  const blocks = [2, 3].flatMap((view) => [child(genesis, view), child(genesis, view, [5])]);
  write(store, ...blocks.map(keep));
  assert.ok(attempt(store, entering(1, 2), { type: "commit", header: child(genesis).header }));
  assert.deepEqual([store.transitions(), store.pendingBlocks()], [[], blocks]);
  write(store, entering(1, 2), entering(10, 7));
  assert.deepEqual(store.transitions(), [utf8("epoch 1"), utf8("epoch 10")]);
  assert.deepEqual(store.pendingBlocks(), blocks.slice(0, 2));
});

behaviour("a late block cannot replace a committed one", (store) => {
  const block = child(genesis, 2);
  write(store, ...commit(block));
  write(store, keep(child(genesis, 2, [5])), keep(child(genesis, 1)));
  assert.deepEqual([store.block(1)?.requests, store.pendingBlocks()], [block.requests, []]);
});

behaviour("a refused write undoes the writes before it", (store) => {
  const [one, two, three] = chainOf(3);
  write(store, ...commit(one!), ...snapshot(one!.header, "a"), keep(two!));
  const before = contents(store, ["a", "b"]);
  const good = [safety("x"), ...commit(two!), ...snapshot(two!.header, "b"), prune(1), accuse(1)];
  for (
    const [bad, reason] of [
      [[{ type: "commit", header: three!.header }], /not stored/],
      [commit(child(three!.header)), /does not follow block 2/],
      [commit(child(child(one!.header, 8).header)), /does not follow block 2/],
      [snapshot(two!.header, "absent").slice(1), /chunk is missing/],
    ] as [Write[], RegExp][]
  ) {
    assert.match(String(attempt(store, ...good, ...bad)), reason);
    assert.deepEqual(contents(store, ["a", "b"]), before);
  }
  write(store, ...good);
  assert.equal(store.height(), 2);
});

behaviour("only the two highest snapshots stay, and only their chunks", (store) => {
  const blocks = chainOf(4);
  write(store, ...blocks.flatMap((block) => commit(block)));
  for (const [at, ...texts] of [[2, "a", "b"], [4, "b", "c"], [3, "c", "d"], [1, "e"]] as const) {
    write(store, ...snapshot(blocks[at - 1]!.header, ...texts));
  }
  assert.deepEqual(snapshotHeights(store), [4, 3]);
  assert.deepEqual(chunksKept(store, [..."abcde"]), [..."bcd"]);
});

behaviour("a snapshot beyond the chain replaces it, and the chain goes on from there", (store) => {
  const blocks = chainOf(7);
  write(store, ...commit(blocks[0]!), ...snapshot(blocks[0]!.header, "old"));
  write(store, keep(blocks[1]!), keep(blocks[5]!), ...snapshot(blocks[4]!.header, "new"));
  assert.deepEqual([store.height(), retained(store), snapshotHeights(store)], [5, [], [5]]);
  assert.deepEqual(store.pendingBlocks(), [blocks[5]]);
  assert.deepEqual(chunksKept(store, ["old", "new"]), ["new"]);
  write(store, { type: "commit", header: blocks[5]!.header });
  assert.deepEqual(retained(store), [6]);
});

behaviour("a snapshot that is finished after a later one was installed does no harm", (store) => {
  const blocks = chainOf(6);
  write(store, ...snapshot(blocks[4]!.header, "installed"), ...commit(blocks[5]!));
  write(store, ...snapshot(blocks[0]!.header, "late"));
  assert.deepEqual([store.height(), snapshotHeights(store)], [6, [5, 1]]);
});

behaviour("a prune stops at the lowest snapshot", (store) => {
  const blocks = chainOf(6);
  write(store, ...blocks.flatMap((block) => commit(block)), prune(6));
  assert.deepEqual(retained(store), [1, 2, 3, 4, 5, 6]);
  write(store, ...snapshot(blocks[2]!.header, "a"), ...snapshot(blocks[4]!.header, "b"), prune(1));
  assert.deepEqual(retained(store), [2, 3, 4, 5, 6]);
  write(store, prune(6));
  assert.deepEqual([retained(store), store.height()], [[4, 5, 6], 6]);
});

behaviour("the first proof against each replica is kept", (store) => {
  write(store, accuse(3, 1), accuse(0, 2), accuse(3, 3));
  assert.deepEqual(store.evidence(), [accuse(0, 2).equivocation, accuse(3, 1).equivocation]);
});

Deno.test("the two stores agree on any writes, refusals and restarts", async () => {
  const texts = [..."abcde"];
  const step = fc.tuple(fc.nat(11), fc.nat(5), fc.boolean());
  const batches = fc.array(fc.array(step, { maxLength: 4 }), { minLength: 25, maxLength: 40 });
  const seen = { refusals: 0, commits: 0 };
  const property = fc.property(batches, (batches) => {
    using dir = tempDir();
    const memory = new MemoryStore();
    let sqlite = open(dir.path);
    let history: Header[] = [genesis];
    try {
      for (const [index, batch] of batches.entries()) {
        const planned = [...history];
        const writes = batch.flatMap(([kind, n, flag]): Write[] => {
          const tip = planned.at(-1)!;
          const next = child(tip, tip.view + 1 + n % 3, flag ? [n * 4000] : [n, n]);
          if (kind < 4) return planned.push(next.header), commit(next, n === 0);
          if (kind === 4) return [keep(child(tip, Math.max(1, tip.view + n - 1), [n]))];
          if (kind === 5) return [{ type: flag ? "safety" : "reputation", bytes: utf8(`${n}`) }];
          if (kind === 6) return [prune(tip.height - n)];
          if (kind === 7) return flag ? [accuse(n % 4, index + 1)] : snapshot(tip, "e").slice(0, 1);
          if (kind === 8) {
            return [{ type: "commit", header: child(tip, tip.view + 1, [1, 2, 3]).header }];
          }
          if (kind === 9 && flag) planned.push(next.header);
          const head = kind === 9 ? planned.at(-1)! : planned.at(-1 - n);
          return head?.height ? snapshot(head, ...texts.slice(n, n + 2)) : [];
        });
        const refusal = attempt(memory, ...writes);
        assert.equal(attempt(sqlite, ...writes)?.message, refusal?.message);
        if (refusal) seen.refusals++;
        else history = planned;
        if (index % 7 === 6) sqlite.close(), sqlite = open(dir.path);
        assert.equal(memory.height(), history.at(-1)!.height);
        assert.deepEqual(contents(sqlite, texts), contents(memory, texts));
      }
      seen.commits += memory.height();
    } finally {
      sqlite.close();
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 15 });
  assert.ok(seen.refusals > 10 && seen.commits > 100, JSON.stringify(seen));
});
