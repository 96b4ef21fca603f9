import assert from "node:assert/strict";
import { Leases } from "../../../actors/leases.ts";
import { SnapshotFetcher } from "../../../core/hotstuff/catch_up/snapshot_fetcher.ts";
import { encodeManifest } from "../../../core/ledger/manifest.ts";
import { MemoryShelf } from "../../../core/ledger/table/memory_shelf.ts";
import { genesisHeader, makeHeader } from "../../../core/wire/block.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { Scheduler } from "../../../sim/scheduler.ts";
import { members } from "../fixtures.ts";

Deno.test("a long fetch from the fastest peer keeps the leases at the others", () => {
  const { committee } = members();
  const head = genesisHeader(committee);
  const contents = new Map();
  const packs = Array.from({ length: 1600 }, (_, id) => {
    const { buffer, byteLength: sizeBytes } = new Uint32Array(2048).fill(id);
    const hash = sha256(new Uint8Array(buffer));
    contents.set(hash, new Uint8Array(buffer));
    return { id, hash, sizeBytes, bodyBytes: 1, liveBytes: 1 };
  });
  const headers = [makeHeader({ ...head, height: 9, view: 9 })];
  const manifest = { headers, chunks: [], sizeBytes: 0, table: { nextId: packs.length, packs } };

  const scheduler = new Scheduler();
  const peers = [100, 350, 350].map((answerMs, i) => (
    { id: i + 1, answerMs, leases: new Leases({ now: () => scheduler.nowMs }) }
  ));
  let isInstalled = false;
  const fetcher = new SnapshotFetcher({
    committee,
    self: 0,
    shelf: new MemoryShelf(),
    presence: { peers, isAbsent: () => false },
    courier: { inbox: () => ({ takenBytes: () => 0 }) },
    chain: { head, decidedHeight: 9, install: () => isInstalled = true },
    effects: {
      get nowMs() {
        return scheduler.nowMs;
      },
      timer() {},
      send(to, { type, hash }) {
        if (type !== "get-chunk") return;
        peers[to - 1].leases.renew(0);
        scheduler.after(peers[to - 1].answerMs, () => fetcher.onChunk(to, contents.get(hash)));
      },
    },
  });
  fetcher.start();
  for (const { id, leases } of peers) {
    leases.grant(0, [manifest]);
    fetcher.onManifests(id, [encodeManifest(manifest)]);
  }
  scheduler.run(60_000, () => isInstalled);
  assert.ok(isInstalled && scheduler.nowMs > 35_000);
  assert.deepEqual(peers.map(({ leases }) => leases.floor), [9, 9, 9]);
});
