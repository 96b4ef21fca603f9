// The folder of a replica's database: its own folder, or the one that `--data` names.

import { lchownSync } from "node:fs";
import { dirname } from "node:path";
import { fileError, statIfPresent } from "../config/file_error.ts";

export interface DataOptions {
  /** The folder of the database, if it is not the replica's own. */
  readonly data?: string;
}

/** Returns the folder of the database, and creates it if it is missing. */
export async function makeDataFolder(dir: string, { data }: DataOptions): Promise<string> {
  if (data === undefined) return dir;
  try {
    await Deno.mkdir(data, { recursive: true, mode: 0o700 });
    return data;
  } catch (error) {
    throw fileError(`create ${data}`, error, "give --data a folder that can be written");
  }
}

/** Those of `path` and the folders above it that do not exist. */
export async function missingFolders(path: string): Promise<string[]> {
  if (path === dirname(path) || await statIfPresent(path)) return [];
  return [path, ...await missingFolders(dirname(path))];
}

/** Gives what root has made to the owner of `dir`, whose replica could not open it otherwise. */
export function giveToOwner(dir: string, path: string): void {
  const { uid, gid } = Deno.statSync(dir);
  if (!uid || Deno.lstatSync(path).uid !== 0) return;
  try {
    lchownSync(path, uid, gid!);
  } catch (error) {
    throw fileError(`give ${path} to the owner of ${dir}`, error, "run this as the replica's user");
  }
}
