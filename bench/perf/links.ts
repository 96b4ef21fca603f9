// What replicas send each other over slow links, against what they need to.

import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Database } from "../../actors/storage/database.ts";
import { decodeManifest } from "../../core/ledger/manifest.ts";
import { MIB } from "../../core/limits.ts";
import { Relays } from "../chaos/relays.ts";
import { LocalCluster } from "../local_cluster.ts";
import { clientOf, show } from "./rig.ts";

const WAIT_MS = 120_000;
const RETRY_MS = 100;
const PRUNING = { snapshotBlocks: 16, retainBlocks: 16 };

type Row = Record<string, number>;

/** A burst of `values` puts of 1 MiB, then a replica that has missed them all. */
async function overLinks(
  mbits: number,
  values: number,
  caller: "HTTP" | "library",
  by: "blocks" | "snapshot",
): Promise<{ burst: Row; catchUp: Row }> {
  await using local = await LocalCluster.create(by === "snapshot" ? PRUNING : {});
  using relays = new Relays(local);
  relays.limit(mbits);
  await local.restart(...local.ids);
  using client = clientOf(local);
  const measure = async (neededBytes: number, work: () => Promise<unknown>): Promise<Row> => {
    const failedViews = async () => (await local.status(0)).timeouts;
    const [startMs, bytes, failed] = [performance.now(), relays.bytes, await failedViews()];
    await work();
    await local.waitForSameHead(local.ids, WAIT_MS);
    return {
      "MiB needed": neededBytes / MIB,
      "moved / needed": (relays.bytes - bytes) / neededBytes,
      "seconds": (performance.now() - startMs) / 1000,
      "failed views": await failedViews() - failed,
    };
  };

  const put = async (key: string): Promise<void> => {
    const body = new Uint8Array(randomBytes(MIB));
    if (caller === "library") return await client.put(key, body);
    while (true) {
      const response = await local.request(0, `/v1/kv/${key}`, { method: "PUT", body });
      await response.body?.cancel();
      if (response.ok) return;
      await sleep(RETRY_MS);
    }
  };
  const burst = await measure(
    (local.ids.length - 1) * values * MIB,
    () => Promise.all(Array.from({ length: values }, (_, i) => put(`${i}`))),
  );
  await local.kill(3);
  for (const end of ["", "-wal", "-shm"]) {
    await Deno.remove(`${local.folder(3)}/replica.db${end}`).catch(() => {});
  }
  relays.limit(Infinity);
  const isPruned = async (id: number) => {
    const response = await local.request(id, "/v1/blocks/1");
    return /pruned/.test(await response.text());
  };
  while (by === "snapshot" && !(await Promise.all([0, 1, 2].map(isPruned))).every(Boolean)) {
    for (let i = 0; i < 64; i++) await client.put("filler", new Uint8Array(32 * 1024));
  }
  relays.limit(mbits);
  const catchUp = await measure(by === "snapshot" ? stateBytes(local) : values * MIB, async () => {
    local.spawn(3);
    await local.waitUntilReady([3], WAIT_MS);
  });
  return { burst, catchUp };
}

/** What is in use of a peer's latest snapshot, where the history for watches repeats each value. */
function stateBytes(local: LocalCluster): number {
  using database = Database.open(local.folder(0), { readOnly: true });
  const { bytes } = database.snapshots.require(Math.max(...database.snapshots.keys()));
  const { sizeBytes, table } = decodeManifest(bytes);
  return (table?.packs ?? []).reduce((sum, { liveBytes }) => sum + liveBytes, sizeBytes);
}

export async function links(): Promise<void> {
  const rows: Record<string, Row> = {};
  for (const mbits of [10, 50]) {
    for (const [caller, by] of [["HTTP", "blocks"], ["library", "snapshot"]] as const) {
      const { burst, catchUp } = await overLinks(mbits, 16, caller, by);
      rows[`${mbits} Mbit/s, burst by ${caller}`] = burst;
      rows[`${mbits} Mbit/s, new disk, by ${by}`] = catchUp;
    }
  }
  show(rows);
}
