// What verify, backup and restore share.

import { Option } from "commander";
import { NO_ID } from "../../actors/service.ts";
import { MIB } from "../../core/limits.ts";
import type { DataOptions } from "../../host/maintenance/data_folder.ts";
import type { ProgressOptions } from "../../host/maintenance/packs.ts";
import { formatCount, note } from "./output.ts";

const PROGRESS_EVERY_MS = 2000;

export interface MaintenanceFlags extends DataOptions {
  readonly json?: boolean;
}

export function dataOption(): Option {
  return new Option("--data <dir>", "the folder of the database, if swle run is given one");
}

/** Adds a line of progress now and then. Work that is soon done shows none. */
export function withProgress<Flags>(flags: Flags): Flags & ProgressOptions {
  let shownAtMs = performance.now();
  return {
    ...flags,
    onProgress(stage, doneBytes, totalBytes) {
      if (performance.now() - shownAtMs < PROGRESS_EVERY_MS) return;
      shownAtMs = performance.now();
      const [done, total] = [doneBytes, totalBytes].map((it) => formatCount(Math.round(it / MIB)));
      note(`swle: ${stage} the state: ${done} of ${total} MiB`);
    },
  };
}

export function replicaName(id: number): string {
  return id === NO_ID ? "a candidate" : `replica ${id}`;
}

/** A replica that runs with `--data` leaves behind the empty database that `swle init` made. */
export function warnIfEmpty(folder: string, height: number, { data }: DataOptions): void {
  if (height > 0 || data !== undefined) return;
  note(`swle: ${folder} holds no block; if the replica runs with --data, give the same here`);
}
