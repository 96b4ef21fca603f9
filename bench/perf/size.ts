// A state that is far larger than a replica's memory.

import { randomFillSync } from "node:crypto";
import { join } from "node:path";
import { databasePath } from "../../actors/storage/database.ts";
import { ifPresent } from "../../actors/storage/faults.ts";
import { LAYOUT } from "../../core/ledger/table/layout.ts";
import { MIB } from "../../core/limits.ts";
import { encodePut } from "../../core/store/operations.ts";
import { backupReplica } from "../../host/maintenance/backup.ts";
import type { LoadOptions, LoadResult } from "../load.ts";
import { LocalCluster } from "../local_cluster.ts";
import { cpuMs, largestMemoryMiB, loadSwle, memoryMiB, show } from "./rig.ts";
import { keyName } from "./workloads.ts";

/** The writes that are outstanding while latency is measured, and while a replica comes back. */
const STEADY_WRITES = 64;
/** The overwrites go on for at least so many snapshots. */
const SNAPSHOTS = 3;
const PATIENCE_MS = 30 * 60_000;
const VICTIM = 3;

export interface SizeOptions {
  /** Of keys and values together. */
  readonly mib: number;
  readonly valueBytes: number;
}

export async function size({ mib, valueBytes }: SizeOptions): Promise<void> {
  const keys = Math.ceil(mib * MIB / (valueBytes + keyName(0, mib * MIB / valueBytes).length));
  const value = new Uint8Array(valueBytes);
  const put = (number: number) => encodePut(keyName(number, keys), randomFillSync(value));
  // Each falls on a page of its own, which is the most that a write can cost a snapshot.
  const scattered = {
    inflight: STEADY_WRITES,
    source: () => put(Math.floor(Math.random() * keys)),
  };
  const onLog = (id: number, line: string) =>
    /fetching|caught up|error/i.test(line) && console.error(`${id}: ${line}`);
  await using local = await LocalCluster.start({ onLog });
  const rows: Record<string, Record<string, number>> = {};
  const note = (name: string, load: LoadResult, tookMs = load.durationMs): void => {
    rows[name] = {
      "seconds": tookMs / 1000,
      "puts/s": load.throughput,
      "errors": load.errors,
      "p99 ms": load.latencyMs.p99,
      "longest ms": load.latencyMs.max,
      "peak MiB": largestMemoryMiB(local, "VmHWM"),
      "its peak MiB": memoryMiB(local.process(VICTIM).pid, "VmHWM"),
      "its CPU s": cpuMs(local.process(VICTIM).pid) / 1000,
      "disk MiB": Deno.statSync(databasePath(local.folder(VICTIM))).size / MIB,
    };
    show({ [name]: rows[name] });
  };

  let filled = 0;
  note("fill, in order", await loadSwle(local, { operations: keys, source: () => put(filled++) }));
  const operations = Math.ceil(SNAPSHOTS * LAYOUT.changesBytes / (valueBytes + 128));
  note("scattered overwrites", await loadSwle(local, { ...scattered, operations }));
  note("kill -9 to ready", ...await during(local, scattered, () => comeBack(local)));
  await local.kill(VICTIM);
  for (const suffix of ["", "-wal", "-shm"]) {
    ifPresent(() => Deno.removeSync(databasePath(local.folder(VICTIM)) + suffix));
  }
  note("new disk to ready", ...await during(local, scattered, () => comeBack(local)));
  await local.waitForSameHead(local.ids, PATIENCE_MS);

  console.log(
    `${keys} keys with values of ${valueBytes} bytes. "Its": replica ${VICTIM}, since its start.`,
  );
  show(rows);
  const startedAt = performance.now();
  await backupReplica(local.folder(VICTIM), join(local.dir, "backup"));
  console.log(`A backup, verified: ${((performance.now() - startedAt) / 1000).toFixed(1)} s`);
}

/** Ends once it is ready and has run the blocks that the others had when it began. */
async function comeBack(local: LocalCluster): Promise<void> {
  await local.kill(VICTIM);
  const { height } = await local.status(0);
  local.spawn(VICTIM);
  do await local.waitUntilReady([VICTIM], PATIENCE_MS); while (
    (await local.status(VICTIM).catch(() => ({ height: 0 }))).height < height
  );
}

/** The load while `action` runs, and how long that took. */
async function during(
  local: LocalCluster,
  options: Partial<LoadOptions>,
  action: () => Promise<void>,
): Promise<[LoadResult, number]> {
  const stop = new AbortController();
  const load = loadSwle(local, { ...options, signal: stop.signal });
  const startedAt = performance.now();
  await action().finally(() => stop.abort());
  const tookMs = performance.now() - startedAt;
  return [await load, tookMs];
}
