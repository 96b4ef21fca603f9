// What verify, backup and restore share.

import { Option } from "commander";
import { NO_ID } from "../../actors/service.ts";
import type { DataOptions } from "../../host/maintenance/data_folder.ts";
import { note } from "./output.ts";

export interface MaintenanceFlags extends DataOptions {
  readonly json?: boolean;
}

export function dataOption(): Option {
  return new Option("--data <dir>", "the folder of the database, if swle run is given one");
}

export function replicaName(id: number): string {
  return id === NO_ID ? "a candidate" : `replica ${id}`;
}

/** A replica that runs with `--data` leaves behind the empty database that `swle init` made. */
export function warnIfEmpty(folder: string, height: number, { data }: DataOptions): void {
  if (height > 0 || data !== undefined) return;
  note(`swle: ${folder} holds no block; if the replica runs with --data, give the same here`);
}
